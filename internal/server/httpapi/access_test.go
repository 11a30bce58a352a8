package httpapi

import (
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/hhcluster/hhcluster/internal/auth"
)

func secrets(t *testing.T, text string) auth.Secrets {
	t.Helper()
	s, err := auth.ParseSecrets("the test", text)
	if err != nil {
		t.Fatal(err)
	}
	return s
}

func TestAccess(t *testing.T) {
	const read, write, admin = "read-token-0123456789", "write-token-0123456789", "admin-token-0123456789"
	tokens := auth.Policy{ReadTokens: secrets(t, read), WriteTokens: secrets(t, "an-older-token-0123456789\n"+write), AdminTokens: secrets(t, admin)}
	public := tokens
	public.Anonymous = auth.Read
	const here, afar = "127.0.0.1:5000", "192.0.2.1:5000"
	for _, c := range []struct {
		name    string
		policy  auth.Policy
		from    string
		headers string
		// want has, for open, read, write and admin, "ok" or the reason.
		want string
	}{
		{"no tokens, this machine", auth.Policy{}, here, "", "ok ok ok ok"},
		{"no tokens, IPv6", auth.Policy{}, "[::1]:5000", "Host: [::1]:7400", "ok ok ok ok"},
		{"no tokens, but one is sent", auth.Policy{}, here, "Authorization: Bearer " + read, "ok ok ok ok"},
		{"no tokens, another machine", auth.Policy{}, afar, "X-Forwarded-For: 127.0.0.1", "ok remote remote remote"},
		{"open to writers", auth.Policy{Anonymous: auth.Write}, afar, "Host: node1:7400", "ok ok ok remote"},
		{"names are listed", auth.Policy{Anonymous: auth.Admin, Hosts: []string{"hh.example"}}, afar, "Host: node1", "host host host host"},
		{"a listed name", auth.Policy{Hosts: []string{"hh.example"}}, here, "Host: HH.example.:443", "ok ok ok ok"},
		{"its own name", auth.Policy{}, here, "Host: own:7400", "ok ok ok ok"},
		{"a name that only looks local", auth.Policy{}, here, "Host: localhost.other.example", "host host host host"},
		{"an unknown token proves nothing", auth.Policy{}, here, "Host: other.example|Authorization: Bearer x", "host host host host"},
		{"tokens bind this machine too", tokens, here, "", "ok token token token"},
		{"an empty token", tokens, here, "Authorization: Bearer ", "ok token token token"},
		{"a wrong token", tokens, afar, "Authorization: Bearer " + read + "x", "ok token token token"},
		{"read", tokens, afar, "Authorization: Bearer " + read, "ok ok scope scope"},
		{"write", tokens, afar, "Authorization: bearer " + write, "ok ok ok scope"},
		{"admin, through a proxy", tokens, here, "Host: hh.example|Authorization: Bearer " + admin, "ok ok ok ok"},
		{"the page, through a proxy", tokens, here, "Host: hh.example", "ok token token token"},
		{"anyone may read", public, afar, "", "ok ok token token"},
		{"but not from another origin", public, afar, "Sec-Fetch-Site: cross-site", "ok origin token token"},
	} {
		r := httptest.NewRequestWithContext(t.Context(), http.MethodGet, "http://127.0.0.1:7400/", nil)
		r.RemoteAddr = c.from
		for header := range strings.SplitSeq(c.headers, "|") {
			name, value, _ := strings.Cut(header, ": ")
			if r.Header.Set(name, value); name == "Host" {
				r.Host = value
			}
		}
		var got []string
		for need := range auth.Admin + 1 {
			verdict := "ok"
			if denial := auth.NewAccess(c.policy, "own:7400").Check(callerOf(r), need); denial != nil {
				verdict = denial.Reason
			}
			got = append(got, verdict)
		}
		if strings.Join(got, " ") != c.want {
			t.Errorf("%s: %s, want %s", c.name, got, c.want)
		}
	}
}
