"""The parts of reading a case series: its times, its regions and its counts."""
