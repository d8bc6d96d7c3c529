"""The default filter: lanes that always run, the hypotheses of the fused one, and a selector."""
