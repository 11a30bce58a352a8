package client

import "testing"

func TestParseAddr(t *testing.T) {
	for addr, want := range map[string]string{
		"node1":                 "http://node1:7400",
		"node1:80":              "http://node1:80",
		":7500":                 "http://127.0.0.1:7500",
		"::1":                   "http://[::1]:7400",
		"https://node1/prefix":  "https://node1/prefix",
		"":                      "",
		"node1:99999":           "",
		"ftp://node1":           "",
		"http://me:word@node1/": "",
	} {
		got := ""
		if u, ok := parseAddr(addr); ok {
			got = u.String()
		}
		if got != want {
			t.Errorf("%q gives %q, want %q", addr, got, want)
		}
	}
}
