"""What data owners and receivers do: reading their files, and uploading and fetching."""
