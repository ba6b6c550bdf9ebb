package metrics

import (
	"errors"
	"fmt"
	"io"
	"log"
	"net"
	"net/http"
	"sync"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promhttp"
	"golang.org/x/net/netutil"

	"github.com/udmtransfer/udm/internal/lane/socket"
)

// These keep a client from using up the process's memory or descriptors.
const (
	maxConnections = 64
	maxScrapes     = 8 // at once
	maxHeader      = 16 << 10
	readTimeout    = 5 * time.Second
	writeTimeout   = 30 * time.Second
)

// A Server answers requests for /metrics.
type Server struct {
	// Address is the one that it listens on.
	Address string

	http    http.Server
	serving sync.WaitGroup
}

// Serve listens on a TCP address. The Server must be closed.
func Serve(address string, c prometheus.Collector) (*Server, error) {
	listener, err := net.Listen("tcp", address)
	if socket.IsInUse(err) {
		return nil, fmt.Errorf("cannot serve metrics on %s: the address is in use; give --metrics another port", address)
	} else if failed, ok := errors.AsType[*net.OpError](err); ok {
		return nil, fmt.Errorf("cannot serve metrics on %s: %w; check the address of --metrics", address, failed.Err)
	} else if err != nil {
		return nil, err
	}
	registry, mux := prometheus.NewRegistry(), http.NewServeMux()
	registry.MustRegister(c, collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}))
	mux.Handle("GET /metrics", promhttp.HandlerFor(registry, promhttp.HandlerOpts{MaxRequestsInFlight: maxScrapes}))
	s := &Server{Address: listener.Addr().String()}
	s.http.Handler, s.http.ErrorLog = mux, log.New(io.Discard, "", 0)
	s.http.ReadTimeout, s.http.WriteTimeout, s.http.MaxHeaderBytes = readTimeout, writeTimeout, maxHeader
	s.http.SetKeepAlivesEnabled(false) // An idle client then holds no connection.
	s.serving.Go(func() { _ = s.http.Serve(netutil.LimitListener(listener, maxConnections)) })
	return s, nil
}

// Close stops listening, and cuts off the requests that are under way.
func (s *Server) Close() {
	_ = s.http.Close() // Nothing depends on an answer that is cut off.
	s.serving.Wait()
}
