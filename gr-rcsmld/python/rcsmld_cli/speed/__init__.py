"""The measurements of `rcsmld bench`."""
