"""What must the pilot know?"""
