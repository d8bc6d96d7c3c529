"""Parse, call, print. Each command imports what it needs, so that the daemon stays light."""
