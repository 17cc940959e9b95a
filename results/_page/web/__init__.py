"""What runs in the browser: the template, the style and the scripts."""
