"""What current may we set? The controller and the limiter."""
