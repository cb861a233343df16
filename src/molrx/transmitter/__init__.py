"""What is sent: finite-state machines that turn bits into symbols, and symbols into releases."""
