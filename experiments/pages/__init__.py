"""Reports as single HTML files, and the wording of the numbers in them."""
