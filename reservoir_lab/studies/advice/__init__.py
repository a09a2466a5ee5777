"""What to release now. Read `today` first."""
