"""The inside of MP4 and QuickTime files, for what FFmpeg cannot read or write of them."""
