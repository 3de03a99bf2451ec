"""What a trial at a point would be worth."""
