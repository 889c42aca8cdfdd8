"""The compiled engines that follow only counts: the direct method, RSSA and tau-leaping."""
