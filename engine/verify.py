"""Prove a result's claims again: python -m engine.verify --help."""

from engine.commands import run_command
from engine.commands.verify import main

if __name__ == "__main__":
    run_command(main)
