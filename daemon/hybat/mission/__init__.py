"""What must the pilot know? Alarms, advice, the pre-flight verdict and automatic actions."""
