ctypedef struct Cell:
    Py_ssize_t start
    Py_ssize_t end
    Py_ssize_t stops_at  # its separator or newline
    Py_ssize_t breaks  # of lines, inside its quotes
    int is_quoted
