package httpapi_test

import (
	"bytes"
	"encoding/json"
	"io"
	"maps"
	"net/http"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/getkin/kin-openapi/openapi3"
	"github.com/getkin/kin-openapi/openapi3filter"
	"github.com/getkin/kin-openapi/routers"

	"github.com/hhcluster/hhcluster/internal/server"
	"github.com/hhcluster/hhcluster/internal/test/clustertest"
)

// auditor calls a real node, and holds each reply to openapi.yaml.
type auditor struct {
	caller
	operations map[string]*openapi3.Operation
	succeeded  map[string]bool
}

// call makes a request of route, with value for the variable in its path.
func (a auditor) call(route, value, query, body string, status int, headers ...string) reply {
	a.t.Helper()
	r := a.do(fill(route, value)+query, body, headers...)
	if r.status != status {
		a.t.Fatalf("%s: got %d %s, want %d", r.what, r.status, r.body, status)
	}
	op := a.operations[route]
	if err := openapi3filter.ValidateResponse(a.t.Context(), &openapi3filter.ResponseValidationInput{
		RequestValidationInput: &openapi3filter.RequestValidationInput{
			Request: &http.Request{}, Route: &routers.Route{Spec: &openapi3.T{OpenAPI: "3.0.3"}, Operation: op},
		},
		Status: status, Header: r.header, Body: io.NopCloser(bytes.NewReader(r.body)),
		Options: &openapi3filter.Options{ExcludeResponseBody: r.header.Get("Content-Type") == "application/vnd.hhcluster.backup"},
	}); err != nil {
		a.t.Errorf("%s: %v", r.what, err)
	}
	if described := op.Responses.Status(status); described != nil {
		a.succeeded[route] = true
		if content := described.Value.Content.Get(r.header.Get("Content-Type")); content == nil {
			a.t.Errorf("%s: openapi.yaml lacks %s", r.what, r.header.Get("Content-Type"))
		} else if json.Valid(r.body) {
			a.knowsFields(r.what, content.Schema.Value, r.body)
		}
	}
	return r
}

// knowsFields is stricter than the schemas, which let replies gain fields.
func (a auditor) knowsFields(where string, s *openapi3.Schema, value json.RawMessage) {
	var list []json.RawMessage
	var object map[string]json.RawMessage
	if json.Unmarshal(value, &list) == nil {
		for _, element := range list {
			a.knowsFields(where, s.Items.Value, element)
		}
	} else if json.Unmarshal(value, &object) == nil && s.AdditionalProperties.Schema == nil {
		for name, field := range object {
			if known := properties(s)[name]; known != nil {
				a.knowsFields(where+" "+name, known.Value, field)
			} else {
				a.t.Errorf("%s: openapi.yaml lacks the field %s", where, name)
			}
		}
	}
}

func fill(route, value string) string {
	return strings.NewReplacer("{name}", value, "{node}", value).Replace(route)
}

// knowsParameters goes by the node's refusals, which say what a route takes.
func (a auditor) knowsParameters(route string) {
	repeats := map[string]bool{}
	for _, p := range a.operations[route].Parameters {
		switch schema := p.Value.Schema.Value; {
		case p.Value.In != openapi3.ParameterInQuery:
		case schema.Type.Is("object"):
			for name := range schema.Properties {
				repeats[name] = false
			}
		default:
			repeats[p.Value.Name] = schema.Type.Is("array")
		}
	}
	refusal := decode[map[string]string](a.call(route, "s", "?no_such=1", "", 400), 400)
	_, taken, _ := strings.Cut(refusal["error"]+refusal["message"], "this route takes ")
	sameSet(a.t, route, slices.Collect(maps.Keys(repeats)), strings.Fields(strings.ReplaceAll(taken, ",", "")))
	for name, described := range repeats {
		r := a.do(fill(route, "absent")+"?"+name+"=a&"+name+"=b", "")
		if bytes.Contains(r.body, []byte("comes 2 times")) == described {
			a.t.Errorf("%s: that %s repeats is %v in openapi.yaml, but: %s", route, name, described, r.body)
		}
	}
}

func TestOpenAPIHoldsForARealNode(t *testing.T) {
	t.Parallel()
	c := clustertest.Start(t, 4, func(config *server.Config) { config.Shards = 1 })
	a := auditor{via(t, c, 0), operations(loadOpenAPI(t)), map[string]bool{}}
	const stream = "/v1/streams/{name}"

	for _, s := range []struct{ name, definition, input, events string }{
		{"plain", "", "?field=1,2&weight=3", "GET /\xff 2\nbad\n"},
		{"sums", `{"algorithm": "hcount", "keys": "int", "epsilon": 0.1, "denoise": true}`, "", "7\n"},
		{"timed", `{"window": "1h"}`, "?field=1&time=2", "a 2020-01-02T00:00:00Z\nb 2020-01-01T00:00:00Z\n"},
		{"counted", `{"window": "100"}`, "", "7\n"},
		{"baskets", `{"algorithm": "itemsets"}`, "", "tea milk\xff\n"},
	} {
		a.call("PUT "+stream, s.name, "", s.definition, 201)
		a.call("POST "+stream+"/events", s.name, s.input, s.events, 200)
		a.call("GET "+stream+"/top", s.name, "", "", 200)
		a.call("GET "+stream+"/count", s.name, "?key=7", "", 200)
	}
	a.call("GET "+stream+"/series", "timed", "?step=1m", "", 200)
	a.call("GET "+stream+"/top", "timed", "?rising", "", 200)
	a.call("PUT "+stream, "plain", "", "", 200)
	a.call("PUT "+stream, "plain", "?algorithm=lossy", "", 409)
	a.call("GET "+stream, "plain", "", "", 200)
	a.call("GET "+stream+"/top", "absent", "", "", 404)
	a.call("GET "+stream+"/rules", "baskets", "", "", 200)
	a.call("POST "+stream+"/jobs", "plain", "", `{"id": "monday", "lanes": 1}`, 200)
	a.call("POST "+stream+"/v1/logs", "plain", "", logsOf(1, "a"), 200, asJSON)
	for _, number := range []string{"0", "1"} {
		a.call("POST /v1/sources", "", "", `{"source": "log", "streams": [{"name": "plain", "id": 1}], "epoch": 1, "token": 1, "number": `+number+`}`, 200)
	}
	a.call("GET /v1/sources", "", "?target=plain", "", 200)
	a.call("POST "+stream+"/reset", "plain", "", "", 200)
	const feed = "/v1/feeds/{name}"
	a.call("PUT "+feed, "site", "", "streams: {a: {field: 1}, b: {field: 2}}", 201)
	a.call("PUT "+feed, "web", "?preset=web&window=1h", "", 201)
	a.call("POST "+feed+"/events", "site", "", "x y\nz\n", 200)
	a.call("POST "+feed+"/v1/logs", "site", "", logsOf(1, "x y"), 200, asJSON)
	a.call("POST "+feed+"/reset", "site", "", "", 200)
	a.call("GET "+feed, "site", "", "", 200)
	a.call("DELETE "+feed, "web", "", "", 200)
	a.call("GET /v1/feeds", "", "", "", 200)
	a.call("DELETE "+stream, "sums", "", "", 200)
	for _, path := range []string{"/v1/streams", "/v1/status", "/v1/digests", "/healthz", "/readyz", "/metrics"} {
		a.call("GET "+path, "", "", "", 200)
	}
	if file, err := os.ReadFile("openapi.yaml"); err != nil || !bytes.Equal(file, a.call("GET /openapi.yaml", "", "", "", 200).body) {
		t.Errorf("the node serves another description (%v)", err)
	}

	fresh := a
	fresh.caller = via(t, clustertest.Start(t, 1), 0)
	fresh.call("POST /v1/restore", "", "", string(a.call("GET /v1/backup", "", "", "", 200).body), 200)
	for route := range a.operations {
		if strings.Contains(route, " /v1/") {
			a.knowsParameters(route)
		}
	}

	a.call("POST /v1/scale", "", "?shards=1", "", 202)
	c.Stop(3)
	a.call("POST /v1/nodes/{node}/remove", c.Addr(3), "", "", 202)
	c.WaitHealthy()
	a.call("POST /v1/nodes/{node}/drain", c.Addr(2), "", "", 202)
	sameSet(t, "routes that this test calls", slices.Collect(maps.Keys(a.operations)), slices.Collect(maps.Keys(a.succeeded)))
}
