//go:build !linux && !darwin && !freebsd

package sparse

import (
	"io"
	"math"
)

func seekData(_ io.Seeker, from int64) int64 { return from }

func seekHole(io.Seeker, int64) int64 { return math.MaxInt64 }
