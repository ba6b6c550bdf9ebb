//go:build (amd64 || arm64 || ppc64le) && !noasm

package gf

import "github.com/klauspost/reedsolomon"

// kernels picks the processor's vector code. Its field is the same as ours.
var kernels reedsolomon.LowLevel

func mulSlice(dst, src []byte, c byte) { kernels.GalMulSlice(c, src, dst) }

func mulAddSlice(dst, src []byte, c byte) { kernels.GalMulSliceXor(c, src, dst) }
