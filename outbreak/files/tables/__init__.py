"""From bytes to text to a table: archives, encodings, dialects, dates and numbers."""
