# The types of kernels. The plurals are contiguous 1-D arrays, and Const ones may be read-only.
# Only the compiler reads these, so an interpreted kernel may be given rationals and long integers.
from libc.stdint cimport int32_t, int64_t, uint8_t

ctypedef int64_t Int
ctypedef double Double

ctypedef int64_t[::1] Ints
ctypedef int32_t[::1] Int32s
ctypedef double[::1] Doubles
ctypedef uint8_t[::1] Flags

ctypedef const int64_t[::1] ConstInts
ctypedef const int32_t[::1] ConstInt32s
ctypedef const double[::1] ConstDoubles
ctypedef const uint8_t[::1] ConstFlags
