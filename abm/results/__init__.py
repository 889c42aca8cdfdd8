"""From batches of runs to a Dataset, with its provenance, transmission trees and files."""
