"""Markets whose agents have utilities of several families, or the user's own."""
