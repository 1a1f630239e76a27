"""Charts and HTML pages that work offline."""
