"""Users' files as tables of text. Nothing here knows about a study."""
