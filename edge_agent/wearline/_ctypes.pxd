# Names for the C types that kernels use in annotations, where `double[::1]` is not valid Python typing.
ctypedef double[::1] Doubles
ctypedef const double[::1] ConstDoubles
ctypedef double[:, ::1] Doubles2D
ctypedef long long[::1] Longs
ctypedef const long long[::1] ConstLongs
ctypedef unsigned char[::1] Bytes
ctypedef const unsigned char[::1] ConstBytes
ctypedef double* DoublePointer
ctypedef const double* ConstDoublePointer
ctypedef unsigned char* BytePointer
ctypedef const unsigned char* ConstBytePointer
ctypedef Py_ssize_t* IndexPointer
ctypedef const signed char[::1] ConstFlags
