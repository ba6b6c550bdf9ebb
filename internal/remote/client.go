package remote

import (
	"cmp"
	"context"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"runtime"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/udmtransfer/udm/internal/support/fault"
)

// queryTimeout bounds a run of ssh that only answers a question, and connects to nothing.
const queryTimeout = 5 * time.Second

// Flags are those of scp that choose how to log in.
type Flags struct {
	Port, Jump, Config  string
	Identities, Options []string
}

// A Client is the user's ssh program, set up to log in to one host.
type Client struct {
	Target
	path        string   // of the program; Dropbear starts itself by its first argument to reach a jump host
	words       []string // the program and its options, as the user would type them
	destination string   // the argument that follows them
	dropbear    bool
	version     int // of OpenSSH, as 706 for 7.6, or 0 for another program
}

var openSSHVersion = regexp.MustCompile(`OpenSSH_(?:for_Windows_)?(\d+)\.(\d+)`)

// NewClient finds the ssh program, and asks which it is. command is the program and its options, to be
// split into words. A program that does not say what it is gets the options of OpenSSH.
func NewClient(ctx context.Context, command string, flags Flags, target Target) (*Client, error) {
	words, ok := splitWords(command, runtime.GOOS)
	if !ok {
		return nil, fault.Usage.Errorf("the ssh command %q is not a program with its options; write it like 'ssh -p 2222'", command)
	}
	path, err := exec.LookPath(words[0])
	if err != nil {
		return nil, fault.Other.Errorf("there is no program %q here; install OpenSSH's client or name it with --ssh", words[0])
	}
	c := &Client{Target: target, path: path, words: words, destination: target.Login}
	said, _ := c.query(ctx, "-V")
	if c.dropbear = strings.Contains(said, "Dropbear"); c.dropbear {
		return c, c.addDropbearFlags(flags)
	}
	if parts := openSSHVersion.FindStringSubmatch(said); parts != nil {
		major, _ := strconv.Atoi(parts[1])
		minor, _ := strconv.Atoi(parts[2])
		c.version = 100*major + minor
	}
	c.addOpenSSHFlags(flags)
	return c, nil
}

// query runs ssh with some more arguments, and returns all that it prints and whether it succeeds.
func (c *Client) query(ctx context.Context, args ...string) (output string, ok bool) {
	ctx, cancel := context.WithTimeout(ctx, queryTimeout)
	defer cancel()
	cmd := exec.CommandContext(ctx, c.path, slices.Concat(c.words[1:], args)...)
	cmd.WaitDelay = outputDelay
	said, err := cmd.CombinedOutput()
	return string(said), err == nil
}

// addOpenSSHFlags makes the flags override the options of the ssh command. OpenSSH takes the first
// value of a setting, so they go straight after the program's name. Only of -F does it take the last.
func (c *Client) addOpenSSHFlags(f Flags) {
	at := slices.IndexFunc(c.words, isSSH) + 1
	args := slices.Concat(withFlag("-p", f.Port), withFlag("-J", f.Jump), withFlag("-i", f.Identities...), withFlag("-o", f.Options...))
	c.words = append(slices.Insert(c.words, cmp.Or(at, len(c.words)), args...), withFlag("-F", f.Config)...)
}

var jumpPort = regexp.MustCompile(`:(\d+)(,|$)`)

// addDropbearFlags translates the flags. Dropbear's -J means something else. It takes jump hosts in
// front of the destination, with a slash before a port.
func (c *Client) addDropbearFlags(f Flags) error {
	if f.Config != "" {
		return fault.Usage.Errorf("-F does not work with %s, which is Dropbear's client and reads no settings; use -P, -i and -J", c.words[0])
	}
	if f.Jump != "" {
		c.destination = strings.NewReplacer("[", "", "]", "").Replace(jumpPort.ReplaceAllString(f.Jump, "/$1$2")) + "," + c.Login
	}
	c.words = slices.Concat(c.words, withFlag("-p", f.Port), withFlag("-i", f.Identities...), withFlag("-o", f.Options...))
	return nil
}

// withFlag puts the flag before each value that is not empty.
func withFlag(flag string, values ...string) (args []string) {
	for _, value := range values {
		if value != "" {
			args = append(args, flag, value)
		}
	}
	return args
}

// transferOptions turn off the settings that suit an interactive login but would disturb a transfer, as
// scp does. They follow the user's own options, which therefore take precedence.
//
// ssh must not become the master of a shared connection, because it is ended with the transfer, and the
// user's other sessions would end with it.
func (c *Client) transferOptions() []string {
	if c.dropbear {
		return []string{"-T"}
	}
	options := []string{"-T", "-x", "-oForwardAgent=no", "-oClearAllForwardings=yes", "-oPermitLocalCommand=no", "-oControlMaster=no"}
	if c.version == 0 || c.version >= 706 {
		options = append(options, "-oRemoteCommand=none")
	}
	if c.version >= 807 {
		options = append(options, "-oSessionType=default", "-oStdinNull=no", "-oForkAfterAuthentication=no")
	}
	return options
}

// keepAlive returns the options that make ssh exit once the server has been silent for timeout, and how
// often ssh then asks a server that has nothing to say. After about a quarter of an hour without an
// answer, TCP gives up in any case.
func (c *Client) keepAlive(timeout time.Duration) (options []string, interval time.Duration) {
	seconds := int((min(timeout, 15*time.Minute) + time.Second - 1) / time.Second)
	if c.dropbear { // It exits after three intervals.
		each := (seconds + 2) / 3
		return []string{"-K", strconv.Itoa(each)}, time.Duration(each) * time.Second
	}
	each := min(max(seconds/4, 1), 30)
	count := max((seconds+each-1)/each-1, 1) // It exits one interval after its last question.
	return []string{fmt.Sprint("-oServerAliveInterval=", each), fmt.Sprint("-oServerAliveCountMax=", count)}, time.Duration(each) * time.Second
}

// loginArguments returns the command that runs the script at the far end.
func (c *Client) loginArguments(o Options) []string {
	options, _ := c.keepAlive(o.Timeout)
	if o.Settings.becomesMaster { // The user insists. With this option, the master is a process of its own.
		options = append(options, "-oControlPersist=1")
	}
	if (o.Batch || c.nobodyAnswers()) && !c.dropbear {
		options = append(options, "-oBatchMode=yes")
	}
	if o.Settings.avoidsSharing {
		options = append(options, "-S", "none") // Unlike -o, this overrides the user's own options.
	}
	return slices.Concat([]string{c.path}, c.words[1:], c.transferOptions(), options, []string{c.destination, script(o.Program)})
}

// nobodyAnswers reports that ssh has no way to ask for a password. It would then try an empty one several
// times, and the server counts those towards a ban. A program around ssh, such as sshpass, may supply a terminal.
func (c *Client) nobodyAnswers() bool {
	terminal := openTerminal()
	defer closeAll(terminal)
	return terminal == nil && isSSH(c.words[0]) && cmp.Or(os.Getenv("SSH_ASKPASS"), os.Getenv("SSH_ASKPASS_REQUIRE"), os.Getenv("DISPLAY"), os.Getenv("WAYLAND_DISPLAY")) == ""
}

func isSSH(word string) bool { return strings.TrimSuffix(filepath.Base(word), ".exe") == "ssh" }

// String returns the command by which a user would log in.
func (c *Client) String() string { return joinWords(append(slices.Clone(c.words), c.destination)...) }
