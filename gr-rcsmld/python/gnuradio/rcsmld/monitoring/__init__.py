"""The live monitor. Qt is loaded with `panel`, and so only once a monitor is made."""
