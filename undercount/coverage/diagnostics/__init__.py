"""What the data say about the method's assumptions."""
