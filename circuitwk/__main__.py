"""`python -m circuitwk`."""

from circuitwk.cli import main

if __name__ == "__main__":
    main()
