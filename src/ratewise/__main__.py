from ratewise.cli.main import run

run()
