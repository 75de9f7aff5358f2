"""`policy`: a learned controller, from an ONNX file and a layout."""
