"""What goes to and from disk: results, users' input files, and CSV output."""
