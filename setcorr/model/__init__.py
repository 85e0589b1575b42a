"""From text to a checked model to a tape."""
