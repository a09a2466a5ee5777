"""The parts that pictures are made of, and the larger pictures. Nothing here keeps any state."""
