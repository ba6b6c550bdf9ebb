package transport_test

import (
	"os"
	"testing"

	"github.com/udmtransfer/udm/integration/harness"

	"go.uber.org/goleak"
)

func TestMain(m *testing.M) {
	harness.SetParallel(10, 3)
	if err := os.Setenv("QUIC_GO_DISABLE_RECEIVE_BUFFER_WARNING", "true"); err != nil {
		panic(err)
	}
	goleak.VerifyTestMain(m)
}
