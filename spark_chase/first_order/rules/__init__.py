"""From the user's statements to the plain rules that are resolved."""
