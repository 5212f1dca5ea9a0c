"""What a plugin's author needs: a listing, a scaffold and conformance checks."""
