"""One folder for each study. It imports what is shared, and nothing outside the folder imports it."""
