"""What is known of a pack from its flights, and whether it may fly again."""
