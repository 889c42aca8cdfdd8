"""The work behind each command. These modules load only once the flags have been checked."""
