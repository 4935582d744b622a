"""From images to tracked features and stereo matches."""
