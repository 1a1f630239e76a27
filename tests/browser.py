"""Drives the Chromium on PATH through Playwright."""

import shutil
from contextlib import contextmanager
from urllib.parse import urlsplit

DESKTOP = {"width": 1200, "height": 900}
PHONE = {"width": 375, "height": 740}
QUIET = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]


@contextmanager
def chromium(unavailable):
    """A headless browser. `unavailable` is called with the reason where there is none."""
    path = shutil.which("chromium") or shutil.which("chromium-browser")
    if path is None:
        unavailable("Chromium is not on PATH")
    try:
        from playwright.sync_api import sync_playwright
    except ModuleNotFoundError:
        unavailable("Playwright is not installed")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=path, args=QUIET)
        try:
            yield browser
        finally:
            browser.close()


def open_page(browser, url, *, viewport=DESKTOP, **options):
    """The loaded page, and a growing list of its console errors and requests to any other origin.

    Those requests are stopped before they leave the browser.
    """
    page = browser.new_page(viewport=viewport, **options)
    problems = []

    def guard(route):
        if urlsplit(route.request.url)[:2] == urlsplit(url)[:2]:
            route.continue_()
        else:
            problems.append(f"request to {route.request.url}")
            route.abort()

    page.route("**/*", guard)
    page.on("console", lambda message: problems.append(message.text) if message.type == "error" else None)
    page.on("pageerror", lambda error: problems.append(str(error)))
    page.goto(url)
    return page, problems


def wait_for_charts(page):
    page.wait_for_selector("html[data-drawn]", state="attached")


def overflows(page):
    """Whether the page is wider than its window."""
    return page.evaluate("document.documentElement.scrollWidth > document.documentElement.clientWidth")
