"""What a certified run proposes to the checker. A fault here costs time or width, and no truth."""
