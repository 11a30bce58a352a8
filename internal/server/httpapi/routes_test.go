package httpapi_test

import (
	"bytes"
	"compress/gzip"
	"compress/zlib"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/klauspost/compress/zstd"

	"github.com/hhcluster/hhcluster/client"
	"github.com/hhcluster/hhcluster/internal/server"
	"github.com/hhcluster/hhcluster/internal/test/clustertest"
	"github.com/hhcluster/hhcluster/internal/wire"
	"github.com/hhcluster/hhcluster/sketches"
	"github.com/hhcluster/hhcluster/sketches/catalog"
	"github.com/hhcluster/hhcluster/sketches/edge"
)

const maxBody = 100_000

func TestOneNode(t *testing.T) {
	t.Parallel()
	c := clustertest.Start(t, 1, func(c *server.Config) { c.MaxBody = maxBody })
	for _, test := range []struct {
		name string
		run  func(caller)
	}{
		{"definitions", definitions}, {"refusals", refusals}, {"probes", probes}, {"text", textBodies},
		{"encodings", encodings}, {"batches", encodedBatches}, {"queries", queries},
	} {
		t.Run(test.name, func(t *testing.T) { test.run(via(t, c, 0)) })
	}
}

func names(c caller) (names []string) {
	for _, s := range decode[map[string][]client.Stream](c.do("GET /v1/streams", ""), 200)["streams"] {
		names = append(names, s.Name)
	}
	return names
}

func definitions(c caller) {
	made := c.do("PUT /v1/streams/def", `{"algorithm": "hcount", "epsilon": 0.01, "seed": null}`).stream(201)
	if made.Name != "def" || made.Algorithm != "hcount" || made.Confidence == 0 || made.Seed == 0 || made.Seed >= 1<<53 || made.Created.Year() < 2020 {
		c.t.Errorf("made %+v", made)
	}
	whole, _ := json.Marshal(made.Config)
	for _, r := range []reply{
		c.do("GET /v1/streams/def", ""), c.do("PUT /v1/streams/def?algorithm=hcount&epsilon=1e-2", ""), c.do("PUT /v1/streams/def", string(whole)),
	} {
		if got := r.stream(200); got != made {
			c.t.Errorf("%s: got %+v, want %+v", r.what, got, made)
		}
	}
	c.do("PUT /v1/streams/def", "").refused(409, "hhctl drop def")
	c.do("PUT /v1/streams/def?algorithm=hcount&epsilon=0.01&seed=1", "").refused(409, "another definition")
	if s := c.do("PUT /v1/streams/abc", `{"seed": 18446744073709551615}`).stream(201); s.Algorithm != "frequent" || s.Seed != 1<<64-1 {
		c.t.Errorf("made %+v", s)
	}
	if got := names(c); !slices.Equal(got, []string{"abc", "def"}) {
		c.t.Errorf("streams %q", got)
	}
	c.expect("def", nil)
	c.do("DELETE /v1/streams/def", "", fmt.Sprint("Hh-Stream-Id: ", made.ID+1)).refused(409, "made anew")
	if got := decode[map[string]string](c.do("DELETE /v1/streams/def", ""), 200); got["dropped"] != "def" {
		c.t.Errorf("got %v", got)
	}
	c.do("GET /v1/streams/def", "").refused(404, "hhctl streams")

	for field := range reflect.TypeFor[sketches.Config]().Fields() {
		// A field that JSON leaves out is the cluster's own choice, and no setting.
		if name, _, _ := strings.Cut(field.Tag.Get("json"), ","); name != "-" {
			c.do("PUT /v1/streams/def?x", "").refused(400, name)
		}
	}
}

func refusals(c caller) {
	c.do("POST /v1/streams/r/events", "a\n").accepted(1)
	before := names(c)
	const post, postNew = "POST /v1/streams/r/events", "POST /v1/streams/new/events"
	for _, r := range []struct {
		request, body, header string
		status                int
		hint                  string
	}{
		{"GET /v2", "", "", 404, "/v1/streams"},
		{"GET /v1/streams/r/events", "", "", 405, "use POST"},
		{"POST /v1/streams/r", "", "", 405, "DELETE, GET, PUT"},
		{"GET /v1/streams?all", "", "", 400, "takes none"},
		{"GET /v1/status?x=1", "", "", 400, "takes none"},
		{"PUT /v1/streams/a%2Fb", "", "", 400, "use letters"},
		{"PUT /v1/streams/new", `{"algorithm": "best"}`, "", 400, "frequent"},
		{"PUT /v1/streams/new", `{"epsilom": 0.1}`, "", 400, "epsilon"},
		{"PUT /v1/streams/new", `{"epsilon": 0}`, "", 400, "above 0"},
		{"PUT /v1/streams/new", `{"epsilon": 2}`, "", 400, "epsilon"},
		{"PUT /v1/streams/new?epsilon=NaN", "", "", 400, "above 0"},
		{"PUT /v1/streams/new?seed=-1", "", "", 400, "whole number"},
		{"PUT /v1/streams/new?seed=1", `{"seed": 1}`, "", 400, "give it once"},
		{"PUT /v1/streams/new", `{} {}`, "", 400, "JSON object"},
		{"PUT /v1/streams/new", strings.Repeat(" ", 70_000), "", 413, "/events"},
		{"DELETE /v1/streams/new", "", "", 404, "hhctl streams"},
		{"GET /v1/streams/new/top", "", "", 404, "hhctl create new"},
		{"GET /v1/streams/r/top?k=0", "", "", 400, "at least 1"},
		{"GET /v1/streams/r/top?k=1&k=2", "", "", 400, "give it once"},
		{"GET /v1/streams/r/top?support=1%", "", "", 400, "percent-encode"},
		{"GET /v1/streams/r/top?key=a", "", "", 400, "min_count"},
		{"GET /v1/streams/r/top?allow_partial=maybe", "", "", 400, "true or false"},
		{"GET /v1/streams/r/count", "", "", 400, "count?key="},
		{post + "?feild=1", "a\n", "", 400, "field"},
		{post + "?format=xml", "a\n", "", 400, "lines"},
		{post + "?delete", "a\n", "", 400, "hcount"},
		{post + "?field=1&weight=2", "a 1\nb -1\n", "", 400, "nothing was counted"},
		{post + "?field=1&weight=2", "a 9223372036854775807\nb 1\n", "", 400, "2^63-1"},
		{post + "?field=1&weight=2", "b 9223372036854775807\n", "", 400, "2^63-1"},
		{post + "?strict", "a\n" + strings.Repeat("k", sketches.MaxKeyLen+1), "", 400, "line 2"},
		{post, strings.Repeat("a\n", maxBody/2) + "a", "", 413, "hhctl ingest"},
		{post, "a\n", "Content-Encoding: br", 415, "gzip"},
		{post, "a\n", "Content-Encoding: gzip", 400, "Content-Encoding"},
		{post, "a\n", "Content-Type: multipart/form-data; boundary=x", 415, "--data-binary"},
		{post, "a\n", "Content-Type: " + wire.BatchType, 400, "not a batch"},
		{post, "a\n", "Idempotency-Key: ", 400, "1 to 1024"},
		{post, "a\n", "Hh-Sequence: 1", 400, "three numbers"},
		{post, "a\n", "Hh-Stream-Id: r", 400, "stream's id"},
		{post, "a\n", "Hh-Stream-Id: 999", 409, "made anew"},
		{postNew + "?delete", "a\n", "", 404, "hhctl create"},
		{postNew + "?field=1&weight=2", "a -1\n", "", 400, "hcount"},
		{postNew + "?field=1&weight=2&strict", "a 1\nb x\n", "", 400, "line 2"},
		{postNew + "?field=3", "a\n", "", 400, "no record fits"},
		{postNew, "a\n", "Content-Type: " + wire.BatchType, 404, "hhctl create"},
	} {
		var headers []string
		if r.header != "" {
			headers = []string{r.header}
		}
		c.do(r.request, r.body, headers...).refused(r.status, r.hint)
	}
	c.expect("r", map[string]int64{"a": 1})
	if after := names(c); !slices.Equal(after, before) {
		c.t.Errorf("the streams are %q, and were %q", after, before)
	}
}

func probes(c caller) {
	if !decode[map[string]bool](c.do("GET /healthz?t=1", ""), 200)["alive"] || !decode[map[string]bool](c.do("GET /readyz", ""), 200)["ready"] {
		c.t.Error("not alive and ready")
	}
	if r := c.do("HEAD /healthz", ""); r.status != http.StatusOK {
		c.t.Errorf("HEAD: %d", r.status)
	}
	if s := decode[client.Status](c.do("GET /v1/status", ""), 200); len(s.Nodes) != 1 || s.Nodes[0].Address != c.addr {
		c.t.Errorf("status %+v", s)
	}
}

func textBodies(c caller) {
	const post = "POST /v1/streams/text/events"
	c.do(post, "").accepted(0)
	c.do(post, "a=1&b\r\nx\nx", "Content-Type: application/x-www-form-urlencoded").accepted(3)
	receipt := c.do(post+"?field=2&weight=1&delimiter=%3B", "5000000000;x\nmany;y\n").accepted(1)
	if receipt.Skipped != 1 || len(receipt.Warnings) != 1 || !strings.Contains(receipt.Warnings[0], "line 2") {
		c.t.Errorf("receipt %+v", receipt)
	}
	full := strings.Repeat("z\n", maxBody/2)
	c.do(post, full).accepted(maxBody / 2)
	c.send(post, io.MultiReader(strings.NewReader(full))).accepted(maxBody / 2) // of unknown length
	c.send(post, io.MultiReader(strings.NewReader(full+"z"))).refused(413, "100000 bytes")
	c.expect("text", map[string]int64{"a=1&b": 1, "x": 5_000_000_002, "z": maxBody})
}

func compress(encoding, text string) string {
	var buf bytes.Buffer
	var w io.WriteCloser
	switch encoding {
	case "deflate":
		w = zlib.NewWriter(&buf)
	case "zstd":
		w, _ = zstd.NewWriter(&buf, zstd.WithEncoderConcurrency(1))
	default:
		w = gzip.NewWriter(&buf)
	}
	_, _ = io.WriteString(w, text)
	_ = w.Close()
	return buf.String()
}

func encodings(c caller) {
	const post = "POST /v1/streams/packed/events"
	// The last stands for a .gz file that is sent as it is.
	for _, encoding := range []string{"gzip", "deflate", "zstd", "identity"} {
		header, body := "Content-Encoding: "+encoding, compress(encoding, strings.Repeat("a\n", 100))
		c.do(post, body, header).accepted(100)
		c.do(post, body[:len(body)-3], header).refused(400, "nothing was")
		c.do(post, compress(encoding, strings.Repeat("a\n", maxBody)), header).refused(413, "after decompression")
	}
	c.expect("packed", map[string]int64{"a": 400})
}

func encodedBatches(c caller) {
	s := c.do("PUT /v1/streams/batch?algorithm=lossy&seed=5", "").stream(201)
	encode := func(config sketches.Config, weight int64) string {
		algorithm, config, _ := catalog.Resolve(config)
		var e sketches.Events
		e.Append([]byte("a"), weight)
		e.Append([]byte("b"), 1)
		b := edge.New(algorithm, config)
		if err := b.Add(&e); err != nil {
			c.t.Fatal(err)
		}
		data, _ := b.Flush().AppendBinary(nil)
		return string(data)
	}
	post := func(body, sequence string) reply {
		return c.do("POST /v1/streams/batch/events", body, "Content-Type: "+wire.BatchType, fmt.Sprint("Hh-Stream-Id: ", s.ID), "Hh-Sequence: "+sequence)
	}
	for _, sequence := range []string{"7 1 1", "7 1 1", "8 1 1", "7 2 2", "7 2 2"} {
		post(encode(s.Config, 3), sequence).accepted(2)
	}
	post(encode(s.Config, 3), "7 1 1").refused(409, "oldest")
	post(encode(sketches.Config{Algorithm: "lossy", Seed: 6}, 3), "7 3 3").refused(400, "another seed")
	post(encode(sketches.Config{Algorithm: "hcount", Seed: 5}, -3), "7 4 4").refused(400, "cannot delete")
	c.expect("batch", map[string]int64{"a": 9, "b": 3})
}

func queries(c caller) {
	c.do("POST /v1/streams/q/events?field=1&weight=2", "a 60\nb 30\nc 9\n<d> 1\n").accepted(4)
	c.do("POST /v1/streams/pairs/events?field=1&field=2", "GET /\nGET /\n").accepted(2)
	for path, want := range map[string]string{
		"q/top":                     "a=60 b=30 c=9 <d>=1 ",
		"q/top?k=1&allow_partial":   "a=60 ",
		"q/top?support=30%25":       "a=60 b=30 ",
		"q/top?min_count=9":         "a=60 b=30 c=9 ",
		"q/count?key=none&key=b":    "b=30 none=0 ",
		"pairs/count?parts=GET,%2F": "GET,/=2 ",
	} {
		var got strings.Builder
		for _, item := range c.ask(path).Items {
			fmt.Fprintf(&got, "%s=%d ", item.Key, item.Count)
		}
		if got.String() != want {
			c.t.Errorf("%s: got %q, want %q", path, &got, want)
		}
	}
}
