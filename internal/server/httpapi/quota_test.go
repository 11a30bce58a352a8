package httpapi_test

import (
	"fmt"
	"net/http"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/hhcluster/hhcluster/client"
	"github.com/hhcluster/hhcluster/internal/server"
)

func TestAStreamAtItsQuotaOfIDsHurtsOnlyItself(t *testing.T) {
	for kind, header := range map[string]string{"batch names": "Idempotency-Key: %d", "writers' sessions": "Hh-Sequence: %d 1 1"} {
		t.Run(kind, func(t *testing.T) {
			const quota, post = 20, "POST /v1/streams/full/events"
			c := limited(t, func(c *server.Config) { c.IDQuota = quota })
			id := func(i int) string { return fmt.Sprintf(header, i+1) }
			start := time.Now()
			for i := range quota {
				c.do(post, "a", id(i)).accepted(1)
			}
			r := c.do(post, "a", id(quota))
			r.refused(http.StatusTooManyRequests, "quota of "+kind)
			if wait, _ := strconv.ParseFloat(r.header.Get("Retry-After"), 64); wait > 601 || wait < 600-time.Since(start).Seconds() {
				t.Errorf("Retry-After is %v, %v after the first id", wait, time.Since(start))
			}

			c.do("POST /v1/streams/other/events", "a", id(quota)).accepted(1)
			c.do(post, "a", id(0)).accepted(1)
			c.do(post, "no id").accepted(1)
			c.expect("full", map[string]int64{"a": quota, "no id": 1})

			problems := func() string {
				return strings.Join(decode[client.Status](c.do("GET /v1/status", ""), http.StatusOK).Problems, "\n")
			}
			for _, want := range []string{`stream "full"`, kind, "raise --max-memory"} {
				if got := problems(); !strings.Contains(got, want) || strings.Contains(got, `"other"`) {
					t.Errorf("the status should have %q, and only of the full stream: %s", want, got)
				}
			}
			c.do("DELETE /v1/streams/full", "")
			if c.do(post, "a", id(quota)).accepted(1); strings.Contains(problems(), "quota") {
				t.Errorf("after a drop: %s", problems())
			}
		})
	}
}
