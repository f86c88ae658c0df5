"""The sections of a report. Each turns stored rows into blocks, for every format alike."""
