package remote

import (
	"bufio"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"strings"
	"sync"
	"time"

	"github.com/udmtransfer/udm/internal/support/fault"
)

const (
	// workingInterval is how often the far end says that it is working on a Request.
	workingInterval = time.Second
	// idleInterval is how often it says so while it waits for the next. Only a write makes the system
	// notice soon that the near end has vanished.
	idleInterval = 5 * time.Minute
)

// A Near is the far end's connection to the near end, which started this process through ssh. It
// carries each Request and its Reply, and then the Tunnel for that transfer.
type Near struct {
	in  *bufio.Reader
	out io.WriteCloser
	// stopWorking stops the lines that say that the far end works. It may be called again.
	stopWorking func()
}

// NewNear takes the far end's standard streams.
func NewNear(in io.Reader, out io.WriteCloser) *Near {
	return &Near{in: bufio.NewReader(in), out: out, stopWorking: func() {}}
}

// SkipScript does the script's part for a program that sshd has started in its place. It fails if the near end
// has asked for something else.
func (n *Near) SkipScript(program string) error {
	command, forced := os.LookupEnv("SSH_ORIGINAL_COMMAND") // sudo would remove it
	asked := programIn(command)
	if forced && asked == "" {
		return errors.New("this key can only be used by udm, to transfer files")
	}
	if _, err := readLine(n.in); err != nil {
		return errors.New("this key can only be used by udm, and no request has come")
	}
	_, _ = fmt.Fprintf(n.out, "\n%s%s\n", markFound, program) // If this fails, so does the Reply.
	if forced && asked != program {
		return ErrOtherProgram
	}
	return nil
}

// ErrOtherProgram says that the near end wants to fetch from udmrecv, or to send to udmsend.
var ErrOtherProgram = errors.New("the near end has asked for the other program")

// Accept reads the first Request. The caller must Reply, even after an error.
func (n *Near) Accept() (r Request, err error) {
	line, err := readLine(n.in)
	switch {
	case err != nil || json.Unmarshal([]byte(line), &r) != nil || len(r.Paths) == 0:
		return Request{}, fault.Usage.Errorf("%s is for the command that udm runs through ssh, and no request has come", FarFlag)
	case r.Version > latestVersion:
		return Request{}, fault.Other.Errorf("its udm is too old for this request; update it")
	}
	n.stopWorking()
	_, _ = fmt.Fprintf(n.out, "\n%s\n", markWorking)
	n.keepSayingWorking(workingInterval)
	return r, nil
}

// AcceptNext is Accept for a kept login. It first finishes the tunnel of the last transfer, if that had one.
func (n *Near) AcceptNext(last *Tunnel) (Request, error) {
	if last != nil {
		last.finish()
	}
	n.keepSayingWorking(idleInterval)
	return n.Accept()
}

func (n *Near) keepSayingWorking(interval time.Duration) {
	stop := make(chan struct{})
	var saying sync.WaitGroup
	saying.Go(func() {
		for tick := time.Tick(interval); ; {
			select {
			case <-stop:
				return
			case <-tick:
				_, _ = fmt.Fprintln(n.out, markWorking) // If the near end has gone, reading shows that.
			}
		}
	})
	n.stopWorking = sync.OnceFunc(func() {
		close(stop)
		saying.Wait()
	})
}

// Tunnel returns the tunnel for a Request. Nothing arrives on it before the Reply.
func (n *Near) Tunnel(r Request) *Tunnel {
	return newTunnel(n.in, n.out, r.Keep, func() { _ = n.out.Close() })
}

// Reply answers a Request, and must be called only once for each. It fills in the local address at
// which sshd accepted the connection. If the Reply cannot be written, the tunnel fails too.
func (n *Near) Reply(r Reply) {
	if fields := strings.Fields(os.Getenv("SSH_CONNECTION")); len(fields) == 4 {
		r.Address = fields[2]
	}
	r.Version = latestVersion
	encoded, _ := json.Marshal(r) // It has no value that could fail.
	n.stopWorking()
	_, _ = fmt.Fprintf(n.out, "\n%s%s\n", markReply, encoded)
}
