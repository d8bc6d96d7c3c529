"""What state is the pack in?"""
