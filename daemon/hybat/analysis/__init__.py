"""What logs show: a replay, a flight, a season of flights, a comparison and a mission's plan."""
