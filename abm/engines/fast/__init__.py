"""The engine `fast`: the exact law, by whichever method is quickest."""
