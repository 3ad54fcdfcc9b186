"""What a result is judged against: exact diagonalisation, and the untruncated theory."""
