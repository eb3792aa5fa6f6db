"""What is done to the chapters: execute, verify and render. Use it through the command line."""
