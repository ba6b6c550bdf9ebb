package transport_test

import (
	"errors"
	"fmt"
	"net"
	"net/netip"
	"strings"
	"testing"

	"github.com/udmtransfer/udm/transport"
)

var goodLinkSpecs = map[string]transport.Link{
	"h,tcp":                          {Address: "h:7457", Protocol: transport.ProtocolTCP},
	"h:1,UDP":                        {Address: "h:1", Protocol: transport.ProtocolQUIC},
	"host":                           {Address: "host:7457"},
	"::1,backup":                     {Address: "[::1]:7457", Backup: true},
	"[fe80::1%eth0]:9000,lanes=128":  {Address: "[fe80::1%eth0]:9000", MaxLanes: 128},
	"h, Name = Wi-Fi 5, RATE=20Mbps": {Address: "h:7457", Name: "Wi-Fi 5", Rate: 2_500_000},
	"h,name=a=b,cap=1.5GB":           {Address: "h:7457", Name: "a=b", Cap: 1_500_000_000},
	"192.0.2.1:1,bind=192.0.2.7":     {Address: "192.0.2.1:1", Bind: netip.MustParseAddr("192.0.2.7")},
	"h,cap=30GB/month":               {Address: "h:7457", Cap: 30e9, CapPeriod: transport.PeriodMonth},
	"h,cap=2 MB / Day":               {Address: "h:7457", Cap: 2e6, CapPeriod: transport.PeriodDay},
	"h,bind=[::1]":                   {Address: "h:7457", Bind: netip.IPv6Loopback()},
}

var badLinkSpecs = map[string][]string{
	"":                                   {"host is missing"},
	"host:99999":                         {`port "99999"`, "192.0.2.1:7457"},
	"h,rate=fast":                        {`"rate=fast"`, "rate=20mbit"},
	"h,rate=20":                          {"no unit", "rate=20mbit"},
	"h,rate=0mbit":                       {"at least one"},
	"h,cap=1,5GB":                        {`"cap=1,5GB"`, "comma", "cap=1.5GB"},
	"h,cap=1,000,000":                    {`"cap=1,000,000"`, "comma"},
	"h,rate=2,5mbit,backup":              {`"rate=2,5mbit"`, "comma"},
	"h,cap=2GB/":                         {"day or month", "cap=30GB/month"},
	"h,cap=/day":                         {`"cap=/day"`},
	"h,speed=1":                          {`unknown option "speed=1"`, "rate="},
	"192.0.2.1,192.0.2.2":                {"a link of its own"},
	"h,":                                 {`unknown option ""`},
	"h,dev=no-such-if0":                  {`"dev=no-such-if0"`, "no such interface"},
	"h,dev=":                             {"no such interface"},
	"h,bind=eth0":                        {"IP address", "bind=192.0.2.7"},
	"::1,bind=127.0.0.1":                 {"both must be IPv4 or both IPv6"},
	"h,lanes=0":                          {"1 to 128"},
	"h,lanes=129":                        {"1 to 128"},
	"h,backup=no":                        {"no value"},
	"h,cap=1GB,cap=2GB":                  {"cap is given twice"},
	"h,name=":                            {"1 to 255"},
	"h,name=" + strings.Repeat("x", 256): {"1 to 255"},
}

func TestParseLink(t *testing.T) {
	for spec, want := range goodLinkSpecs {
		if got, err := transport.ParseLink(spec); got != want || err != nil {
			t.Errorf("%q = %+v, %v; want %+v", spec, got, err, want)
		}
	}
	for spec, wants := range badLinkSpecs {
		_, err := transport.ParseLink(spec)
		for _, want := range wants {
			if !errors.Is(err, transport.ErrInvalid) || !strings.Contains(err.Error(), want) {
				t.Errorf("%q: got %v, want ErrInvalid with %q", spec, err, want)
			}
		}
	}
}

func TestParseLinkTakesARealInterface(t *testing.T) {
	interfaces, err := net.Interfaces()
	if err != nil || len(interfaces) == 0 {
		t.Skipf("no interfaces: %v", err)
	}
	name := interfaces[0].Name
	if link, err := transport.ParseLink("h,dev=" + name); link.Device != name || err != nil {
		t.Errorf("got %+v, %v", link, err)
	}
}

func FuzzParseLink(f *testing.F) {
	for spec := range goodLinkSpecs {
		f.Add(spec)
	}
	for spec := range badLinkSpecs {
		f.Add(spec)
	}
	f.Fuzz(func(t *testing.T, spec string) {
		link, err := transport.ParseLink(spec)
		if err != nil {
			if !errors.Is(err, transport.ErrInvalid) || strings.ContainsAny(err.Error(), "\n\x1b") {
				t.Fatalf("not a one-line ErrInvalid: %q", err)
			}
			return
		}
		if link.Rate < 0 || link.Cap < 0 || link.MaxLanes < 0 || link.MaxLanes > 128 || len(link.Name) > 255 {
			t.Fatalf("out of range: %+v", link)
		}
		if again, err := transport.ParseLink(link.Address); err != nil || again.Address != link.Address {
			t.Fatalf("%q read back as %q, %v", link.Address, again.Address, err)
		}
	})
}

func ExampleParseLink() {
	link, err := transport.ParseLink("example.org,name=lte,rate=20mbit,cap=2GB,backup")
	fmt.Println(link.Address, link.Name, link.Rate, link.Cap, link.Backup, err)
	// Output: example.org:7457 lte 2500000 2000000000 true <nil>
}
