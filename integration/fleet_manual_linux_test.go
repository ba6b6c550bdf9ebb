package integration

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/udmtransfer/udm/integration/harness"
	"github.com/udmtransfer/udm/transport"
)

// standIns take the place of the commands that need root. The one for systemctl lists the units to start.
const standIns = `set -e
useradd() { :; }
chown() { :; }
systemctl() { shift 2; echo "$@" >> "$UNITS"; }
`

var (
	codeBlock = regexp.MustCompile("(?s)```(sh|ini|yaml)\n(.*?)```")
	blockHead = regexp.MustCompile(`^(?:#!.*\n)?# (.*)`)
)

// A manualRun follows a page of the manual. Each machine is a folder that stands for its root.
type manualRun struct {
	t        *testing.T
	root     string
	ports    []string          // pairs of the page's ports and those that are used
	files    map[string]string // that the page has shown so far, by path
	services map[string]*harness.Command
}

func (r *manualRun) path(machine, path string) string { return filepath.Join(r.root, machine, path) }

// adapt moves a text's paths, addresses and interfaces to where the test has them.
func (r *manualRun) adapt(machine, text string) string {
	pairs := slices.Concat(r.ports, []string{
		"/usr/local/bin/udmsend", filepath.Join(harness.Commands(r.t), "udmsend"), "/usr/local/bin/udmrecv", filepath.Join(harness.Commands(r.t), "udmrecv"),
		"base.example", "127.0.0.1", "--listen ", "--listen 127.0.0.1",
		",dev=eth0", "", ",dev=wwan0", "", "--watch", "--watch --settle 100ms",
	})
	for _, folder := range []string{"/etc/", "/srv/", "/var/", "/usr/local/"} {
		pairs = append(pairs, folder, r.path(machine, folder)+"/")
	}
	return strings.NewReplacer(pairs...).Replace(text)
}

// run runs a block of commands on a machine, starts the units that it enables, and returns its output.
func (r *manualRun) run(machine, script string) string {
	for path, text := range r.files {
		if _, err := os.Stat(r.path(machine, path)); err != nil {
			put(r.t, r.path(machine, path), r.adapt(machine, text))
		}
	}
	units := filepath.Join(r.t.TempDir(), "units")
	cmd := exec.Command("sh", "-c", standIns+r.adapt(machine, script))
	cmd.Env = []string{"PATH=" + harness.Commands(r.t) + ":" + os.Getenv("PATH"), "UNITS=" + units, "XDG_STATE_HOME=" + os.Getenv("XDG_STATE_HOME")}
	output, err := cmd.CombinedOutput()
	if err != nil {
		r.t.Fatalf("on %s, this ended with %v:\n%s\n%s", machine, err, script, output)
	}
	enabled, _ := os.ReadFile(units) // Most blocks enable none.
	for _, unit := range strings.Fields(string(enabled)) {
		words := commandOf(r.adapt(machine, r.files["/etc/systemd/system/"+unit+".service"]))
		service := harness.StartCommand(r.t, machine+" "+unit, exec.Command(words[0], append(words[1:], "--json")...))
		if r.services[machine+" "+unit] = service; machine == "server" {
			service.First("listening")
		}
	}
	return string(output)
}

func TestTheManualTakesAnOperatorFromNothingToAFleet(t *testing.T) {
	t.Parallel()
	if _, err := exec.LookPath("curl"); err != nil {
		t.Skip("there is no curl here")
	}
	page, err := os.ReadFile("../docs/fleet.md")
	noError(t, err)
	r := &manualRun{t: t, root: t.TempDir(), files: make(map[string]string), services: make(map[string]*harness.Command)}
	for _, port := range []string{"7457", "7458", "9457"} {
		free, reservation, err := harness.ReserveUDPPort()
		noError(t, err)
		if t.Cleanup(func() { _ = reservation.Close() }); port == "9457" { // The metrics need TCP, so they get another address.
			r.ports = append(r.ports, "--metrics 9457", fmt.Sprint("--metrics 127.0.0.2:", free), "127.0.0.1:9457", fmt.Sprint("127.0.0.2:", free))
		}
		r.ports = append(r.ports, port, strconv.Itoa(free))
	}
	ships, checked := []string{"ship1", "ship2", "ship3"}, 0
	for _, block := range codeBlock.FindAllStringSubmatch(string(page), -1) {
		text, output := block[2], ""
		switch head := blockHead.FindStringSubmatch(text)[1]; head {
		case "On the server":
			output = r.run("server", text)
		case "On each ship":
			for _, ship := range ships {
				r.run(ship, text)
			}
		default:
			r.files[head] = text
		}
		for words, check := range map[string]func(){
			"--new-key":    func() { r.handOutKeys(ships) },
			"forecast.txt": func() { r.checkFiles(ships) },
			"-mtime":       func() { r.checkOldLogsGo(text) },
			"curl":         func() { r.checkAlert(output) },
			"sed -i":       r.checkRevocation,
		} {
			if strings.Contains(text, words) {
				check()
				checked++
			}
		}
	}
	if checked != 5 || len(r.services) != 8 {
		t.Errorf("the page led to %d checks and %d services", checked, len(r.services))
	}
}

// handOutKeys does what the page asks for in words. It also lists a ship that never calls.
func (r *manualRun) handOutKeys(ships []string) {
	for _, ship := range ships {
		key, err := os.ReadFile(r.path("server", "/etc/udm/"+ship+".key"))
		noError(r.t, err)
		put(r.t, r.path(ship, "/etc/udm.key"), string(key))
	}
	r.run("server", fmt.Sprintf("echo sunk %s >> /etc/udm/senders", transport.NewKey()))
}

func (r *manualRun) checkFiles(ships []string) {
	server := r.services["server udm-from-ships"]
	for _, ship := range ships {
		untilTexts(server, r.path("server", "/srv/archive/"+ship), "outbox/catch.csv=cod,412\n")
		untilTexts(server, r.path("server", "/srv/inbox/"+ship), "outbox/track.log=59.91 10.73\n")
		untilTexts(server, r.path(ship, "/var/spool/outbox"), "track.log=59.91 10.73\n")
	}
	untilTexts(server, r.path("ship1", "/var/spool/inbox"), "forecast.txt=gale from the west\n")
	untilTexts(server, r.path("server", "/srv/outbox"))
	checkTexts(r.t, r.path("ship2", "/var/spool/inbox"))
}

func (r *manualRun) checkOldLogsGo(script string) {
	noError(r.t, os.Chtimes(r.path("server", "/srv/inbox/ship1/outbox/track.log"), time.Time{}, time.Now().AddDate(0, -1, 0)))
	r.run("server", script)
	checkTexts(r.t, r.path("server", "/srv/archive/ship1"), "outbox/catch.csv=cod,412\n", "outbox/track.log=59.91 10.73\n")
	checkTexts(r.t, r.path("server", "/srv/inbox/ship2"), "outbox/track.log=59.91 10.73\n")
}

func (r *manualRun) checkAlert(silent string) {
	if silent != "sunk\n" {
		r.t.Errorf("the silent ships are %q", silent)
	}
	metric := regexp.MustCompile(`udm_\w+`).FindString(r.files["/etc/prometheus/udm.rules.yml"])
	if metrics := r.run("server", "curl -sS http://127.0.0.1:9457/metrics"); !strings.Contains(metrics, "\n"+metric+`{sender="ship1"} `) {
		r.t.Errorf("the rule's %q is not among\n%s", metric, metrics)
	}
}

func (r *manualRun) checkRevocation() {
	if code := r.services["ship2 udm-from-shore"].ExitCode(); code != 3 {
		r.t.Errorf("the revoked ship's receiver exited with %d", code)
	}
	// The other service has a list of its own, which may change a moment later.
	outbox, files := r.services["ship2 udm-to-shore"], 0
	outbox.Until("it is refused", func() bool {
		if len(filesIn(r.path("ship2", "/var/spool/outbox"))) == 1 {
			files++
			put(r.t, r.path("ship2", fmt.Sprint("/var/spool/outbox/", files)), "")
		}
		return slices.ContainsFunc(outbox.Seen("error"), func(e harness.Event) bool { return e.ExitCode == 3 })
	})
	put(r.t, r.path("ship3", "/var/spool/outbox/later"), "1")
	untilTexts(r.services["ship3 udm-to-shore"], r.path("server", "/srv/archive/ship3"), "outbox/catch.csv=cod,412\n", "outbox/later=1")
}
