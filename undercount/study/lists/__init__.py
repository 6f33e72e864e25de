"""From a study's lists, as they were saved, to Records."""
