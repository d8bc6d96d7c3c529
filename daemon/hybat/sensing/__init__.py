"""What can we believe? Samples, screened and averaged."""
