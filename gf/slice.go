package gf

// MulSlice sets dst[i] = c·src[i] in GF(2^8) for every index of src. The slices
// must start at the same byte or not overlap. It panics if dst is the shorter.
func MulSlice(dst, src []byte, c byte) { mulSlice(dst, src, c) }

// MulAddSlice adds c·src[i] to dst[i] in GF(2^8) for every index of src. The
// slices must not overlap. It panics if dst is the shorter.
func MulAddSlice(dst, src []byte, c byte) { mulAddSlice(dst, src, c) }
