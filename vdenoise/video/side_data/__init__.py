"""What rides along with coded pictures, and the forms that it takes in streams."""
