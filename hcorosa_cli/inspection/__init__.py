"""What is this data? Its axes, its FFT convention, its mask, and any doubts."""
