"""One module a command, each with a `main(options, home)`. `arguments.py` declares the options."""
