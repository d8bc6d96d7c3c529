"""What is this pack? Its curves, its circuit and its profile."""
