//go:build !linux && !darwin && !freebsd

package sparse

import (
	"io"

	"github.com/udmtransfer/udm/internal/support/extent"
)

func seek(io.Seeker, int64) (data extent.Extent, known bool) { return data, false }
