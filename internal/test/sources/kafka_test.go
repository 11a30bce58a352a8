package sources_test

import (
	"bytes"
	"context"
	"crypto/tls"
	"crypto/x509"
	"debug/buildinfo"
	"encoding/json"
	"encoding/pem"
	"fmt"
	"math/rand/v2"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kfake"
	"github.com/twmb/franz-go/pkg/kgo"
	"github.com/twmb/franz-go/pkg/kmsg"
	"github.com/twmb/franz-go/pkg/kversion"
	"github.com/twmb/franz-go/pkg/sasl/plain"

	"github.com/hhcluster/hhcluster/internal/test/clustertest"
	"github.com/hhcluster/hhcluster/internal/wire/position"
)

// broker is a fake Kafka with one topic. It shares franz-go's author, so most
// messages are produced by kcat, which does not.
type broker struct {
	*kfake.Cluster
	t     *testing.T
	addrs string
}

const topic = "hits"

func startBroker(t *testing.T, partitions int32, options ...kfake.Opt) broker {
	c, err := kfake.NewCluster(append(options, kfake.NumBrokers(2), kfake.SeedTopics(partitions, topic))...)
	check(t, err)
	t.Cleanup(c.Close)
	return broker{c, t, strings.Join(c.ListenAddrs(), ",")}
}

// produce sends each line as a message.
func (b broker) produce(lines string, flags ...string) {
	b.t.Helper()
	cmd := exec.Command(peer(b.t, "kcat"), append([]string{"-P", "-b", b.addrs, "-t", topic, "-X", "sticky.partitioning.linger.ms=0"}, flags...)...)
	cmd.Stdin = strings.NewReader(lines)
	if out, err := cmd.CombinedOutput(); err != nil {
		b.t.Fatalf("kcat: %v: %s", err, out)
	}
}

func (b broker) consume(name, nodes string, flags ...string) *sender {
	return background(b.t, append([]string{"ingest", name, "--addr", nodes, "--kafka", b.addrs, "--topic", topic}, flags...)...)
}

// awaitCommits waits until the group's offsets in Kafka add up to want.
func (b broker) awaitCommits(group string, want int64) {
	b.t.Helper()
	clustertest.Eventually(b.t, func() error {
		var sum int64
		if info := b.GroupInfo(group); info != nil {
			for _, commit := range info.Commits[topic] {
				sum += commit.Offset
			}
		}
		if sum != want {
			return fmt.Errorf("group %s has committed %d offsets of %d", group, sum, want)
		}
		return nil
	})
}

// requests is n lines of an access log, of now. Every stream of the preset web counts each.
func requests(r *rand.Rand, n int) string {
	var text strings.Builder
	for i := range n {
		fmt.Fprintf(&text, `192.0.2.%d - - [%s] "GET /page/%d?q=%d HTTP/1.1" %d 1 "https://example.org/" "test"`+"\n",
			r.IntN(200), time.Now().Format("02/Jan/2006:15:04:05 -0700"), r.IntN(50), r.Int(), []int{500, 503}[i%2])
	}
	return text.String()
}

// awaitWeb waits until each stream of the preset web has all of n requests.
func awaitWeb(t *testing.T, node *clustertest.Process, feed string, n int64) {
	t.Helper()
	for _, stream := range streamsOf(t, node) {
		if strings.HasPrefix(stream, feed+".") {
			awaitTotal(t, node, stream, n)
		}
	}
}

func awaitCounts(t *testing.T, node *clustertest.Process, stream, want string) {
	t.Helper()
	clustertest.Eventually(t, func() error {
		answer, err := top(node, stream)
		var counts []string
		for _, item := range answer.Items {
			counts = append(counts, fmt.Sprint(item.Key, "=", item.Count))
		}
		if slices.Sort(counts); err == nil && strings.Join(counts, " ") != want {
			err = fmt.Errorf("%s has %q, want %s", stream, counts, want)
		}
		return err
	})
}

// lostBy adds up what hhctl sources says that a stream's sources have lost.
func lostBy(node *clustertest.Process, name string) (lost int64, _ error) {
	out, err := bin.Ctl(nil, "sources", name, "-o", "json", "--addr", node.Addr)
	var list struct{ Sources []struct{ Lost int64 } }
	if err == nil {
		err = json.NewDecoder(bytes.NewReader(out)).Decode(&list)
	}
	for _, s := range list.Sources {
		lost += s.Lost
	}
	return lost, err
}

func awaitLost(t *testing.T, node *clustertest.Process, name string, want int64) {
	t.Helper()
	clustertest.Eventually(t, func() error {
		lost, err := lostBy(node, name)
		if err == nil && lost != want {
			err = fmt.Errorf("the sources of %s have lost %d, want %d", name, lost, want)
		}
		return err
	})
}

// consumeUnderFaults returns the streams whose totals differ from the messages produced. With
// positions off, every run of a consumer has a group whose positions the cluster has not seen.
func consumeUnderFaults(t *testing.T, nodes []*clustertest.Process, members int, positions bool) (wrong []string) {
	r, b, runs := rand.New(rand.NewPCG(*seed, 0)), startBroker(t, 4), 0
	var produced int64
	produce := func() {
		n := 2 * (500 + r.IntN(5000))
		b.produce(requests(r, n), "-z", []string{"none", "gzip", "snappy"}[r.IntN(3)])
		produced += int64(n)
	}
	group := func() string { return fmt.Sprint("group", runs) }
	restart := func(c *sender) {
		if !positions {
			runs++
		}
		c.Args[len(c.Args)-1] = group()
		c.Start()
	}
	stop := func(c *sender) {
		if c.Signal(syscall.SIGTERM); c.Wait() != 0 {
			t.Fatal("a consumer that was stopped failed")
		}
	}
	produce() // A new group starts at the earliest offset.
	var consumers []*sender
	for range members {
		consumers = append(consumers, b.consume("site", addrs(nodes...), "--preset", "web", "--kafka-group", group()))
	}

	faults := []func(*sender, *clustertest.Process){
		func(c *sender, _ *clustertest.Process) {
			c.Kill()
			produce()
			restart(c)
		},
		func(c *sender, _ *clustertest.Process) { // A rebalance in good order
			stop(c)
			produce()
			restart(c)
		},
		func(c *sender, _ *clustertest.Process) { // It wakes when the other has read its partitions.
			c.Signal(syscall.SIGSTOP)
			produce()
			b.awaitCommits(group(), produced)
			produce()
			c.Signal(syscall.SIGCONT)
		},
		func(c *sender, node *clustertest.Process) { // Some shards may have a range that others lack.
			node.Kill()
			produce()
			time.Sleep(time.Duration(r.Int64N(int64(time.Second))))
			c.Kill()
			restart(c)
			node.Start()
		},
		func(_ *sender, node *clustertest.Process) {
			node.Signal(syscall.SIGSTOP)
			produce()
			b.ShufflePartitionLeaders()
			produce()
			time.Sleep(time.Duration(r.Int64N(int64(2 * time.Second))))
			node.Signal(syscall.SIGCONT)
		},
	}
	if members == 1 {
		faults = faults[:2]
	}
	for _, i := range r.Perm(len(faults)) {
		// A fault is of most use while every consumer has partitions and is sending.
		b.awaitCommits(group(), produced)
		clustertest.Eventually(t, func() error {
			if info := b.GroupInfo(group()); info == nil || info.State != "Stable" || len(info.Members) != members {
				return fmt.Errorf("the group is %+v", info)
			}
			return nil
		})
		produce()
		faults[i](consumers[r.IntN(members)], nodes[r.IntN(len(nodes))])
	}
	produce()
	b.awaitCommits(group(), produced)
	for _, c := range consumers {
		stop(c)
	}
	clustertest.WaitHealthy(t, strings.Split(addrs(nodes...), ",")...)
	for _, stream := range streamsOf(t, nodes[0]) {
		answer, err := top(nodes[0], stream)
		if check(t, err); answer.Total != produced {
			wrong = append(wrong, fmt.Sprintf("%s has %d of %d", stream, answer.Total, produced))
		}
	}
	t.Logf("seed %d: %d messages", *seed, produced)
	return wrong
}

func TestKafkaCountsOnceUnderFaults(t *testing.T) {
	t.Parallel()
	nodes := start(t, 3)
	if wrong := consumeUnderFaults(t, nodes, 2, true); wrong != nil {
		t.Error(wrong)
	}
	awaitLost(t, nodes[0], "site", 0)
}

func TestKafkaMiscountsWithoutPositions(t *testing.T) {
	t.Parallel()
	wrong := consumeUnderFaults(t, start(t, 1), 1, false)
	if t.Log(wrong); wrong == nil {
		t.Error("all totals are right, so the test of positions proves nothing")
	}
}

// Two uses of one group would each count only some partitions.
func TestKafkaGroupHasOneUse(t *testing.T) {
	t.Parallel()
	node, b := start(t, 1)[0], startBroker(t, 2)
	b.produce("a\nb\n")
	b.consume("s", node.Addr)
	awaitTotal(t, node, "s", 2)
	for _, c := range []*sender{b.consume("other", node.Addr, "--kafka-group", "hhcluster.s"), b.consume("s", start(t, 1)[0].Addr)} {
		if c.Wait() == 0 || !strings.Contains(c.Log(), "name another with --kafka-group") {
			t.Error("the group was shared with another stream")
		}
	}
	ctl(t, node, "reset", "s")
	b.consume("s", node.Addr).AwaitLog("reading the partitions")
}

func TestKafkaFieldsAndLosses(t *testing.T) {
	t.Parallel()
	node, b := start(t, 1)[0], startBroker(t, 1)
	b.produce("ann:{\"n\": 2}\nbob:{\"n\": 3}\nann:\nbob:no JSON\nbob:{\"n\": -1}\n", "-K:", "-Z", "-H", "region=eu")
	ctl(t, node, "create", "users", "--window", "1h")
	flags := []string{"--field", "key", "--weight", "n", "--time", "timestamp", "--where", "kafka.headers.region=eu"}
	c := b.consume("users", node.Addr, flags...)
	awaitCounts(t, node, "users", "ann=2 bob=3")
	c.AwaitLog("no JSON")

	// Only a transaction that commits counts, and the offset passes one that aborts.
	producer, err := kgo.NewClient(kgo.SeedBrokers(b.ListenAddrs()...), kgo.TransactionalID("test"), kgo.DefaultProduceTopic(topic))
	check(t, err)
	defer producer.Close()
	for _, commit := range []kgo.TransactionEndTry{kgo.TryCommit, kgo.TryAbort} {
		check(t, producer.BeginTransaction())
		m := &kgo.Record{Key: fmt.Append(nil, commit), Value: []byte("{\n  \"n\": 1\n}"), Headers: []kgo.RecordHeader{{Key: "region", Value: []byte("eu")}}}
		check(t, producer.ProduceSync(t.Context(), m).FirstErr())
		if commit == kgo.TryCommit { // The offset waits at a transaction that is open.
			b.produce("ann:{\"n\": 1}\n", "-K:", "-H", "region=us")
			b.awaitCommits("hhcluster.users", 5)
			awaitCounts(t, node, "users", "ann=2 bob=3")
		}
		check(t, producer.EndTransaction(t.Context(), commit))
	}
	b.awaitCommits("hhcluster.users", 10)
	awaitCounts(t, node, "users", "ann=2 bob=3 true=1")

	// Retention takes two messages of three while the consumer is down.
	c.Signal(syscall.SIGTERM)
	c.Wait()
	b.produce(strings.Repeat("eve:{\"n\": 1}\n", 3), "-K:", "-H", "region=eu")
	check(t, b.DeleteRecords(topic, 0, 12))
	c.Start()
	c.AwaitLog("retention has deleted the offsets 10 to 11 of hits/0")
	awaitCounts(t, node, "users", "ann=2 bob=3 eve=1 true=1")
	awaitLost(t, node, "users", 2)

	// The offsets of a topic that is made anew start again from zero.
	check(t, b.DeleteTopic(topic))
	check(t, b.CreateTopic(topic, 1, nil))
	b.produce("zoe:{\"n\": 5}\n", "-K:", "-H", "region=eu")
	awaitCounts(t, node, "users", "ann=2 bob=3 eve=1 true=1 zoe=5")
	c.AwaitLog("was deleted and made anew")
}

// With no topic ids, a topic that is made anew looks like one that has lost its end.
func TestKafkaPartitionThatShrinks(t *testing.T) {
	t.Parallel()
	node, b := start(t, 1)[0], startBroker(t, 1, kfake.MaxVersions(kversion.V2_7_0()))
	b.produce("old\nold\nold\n")
	c := b.consume("s", node.Addr)
	b.awaitCommits("hhcluster.s", 3)
	c.Signal(syscall.SIGTERM)
	c.Wait()
	check(t, b.DeleteTopic(topic))
	check(t, b.CreateTopic(topic, 1, nil))
	b.produce("old\n")
	c.Start()
	c.AwaitLog("lost the end of hits/0; it is read on from offset 1")
	b.produce("new\n")
	awaitCounts(t, node, "s", "new=1 old=3")
}

// The partition loses its end and grows past the position, all while no consumer runs.
func TestKafkaPartitionThatGrowsBack(t *testing.T) {
	t.Parallel()
	node, b := start(t, 1)[0], startBroker(t, 1)
	consume := func(upTo int64) string {
		c := b.consume("s", node.Addr)
		b.awaitCommits("hhcluster.s", upTo)
		c.Signal(syscall.SIGTERM)
		c.Wait()
		return c.Log()
	}
	for i, message := range []string{"a", "b", "c"} { // A new leader alone is no loss.
		b.ShufflePartitionLeaders()
		if b.produce(message + "\n"); strings.Contains(consume(int64(i+1)), "lost the end") {
			t.Fatal("a change of leader was taken for a loss")
		}
	}
	// The fake cannot truncate, so it only says that it has. The c at offset 2 is then a new message.
	b.ShufflePartitionLeaders()
	b.produce("d\n")
	b.ControlKey(int16(kmsg.OffsetForLeaderEpoch), func(request kmsg.Request) (kmsg.Response, error, bool) {
		reply := request.ResponseKind().(*kmsg.OffsetForLeaderEpochResponse)
		reply.Topics = []kmsg.OffsetForLeaderEpochResponseTopic{{Topic: topic, Partitions: []kmsg.OffsetForLeaderEpochResponseTopicPartition{{LeaderEpoch: 2, EndOffset: 2}}}}
		return reply, nil, true
	})
	if !strings.Contains(consume(4), "lost the end of hits/0; it is read on from offset 2") {
		t.Error("the loss went unnoticed")
	}
	awaitCounts(t, node, "s", "a=1 b=1 c=2 d=1")
}

// defineFeed creates the feed f, or adds to it. Each of the streams counts the field ip.
func defineFeed(t *testing.T, node *clustertest.Process, streams ...string) {
	t.Helper()
	file := filepath.Join(t.TempDir(), "feed.yaml")
	check(t, os.WriteFile(file, []byte("streams:\n  "+strings.Join(streams, ": {field: ip}\n  ")+": {field: ip}\n"), 0o600))
	ctl(t, node, "create", "f", "--feed", file)
}

// A range that only one stream got must be read the same way for the other, however it is fetched.
func TestKafkaReadsARangeAgainAsItWas(t *testing.T) {
	t.Parallel()
	node, b := start(t, 1)[0], startBroker(t, 1)
	defineFeed(t, node, "first", "second")
	b.produce(requests(rand.New(rand.NewPCG(*seed, 0)), 1))
	b.produce(`{"ip": "192.0.2.250"}` + "\n")
	forward := httputil.NewSingleHostReverseProxy(&url.URL{Scheme: "http", Host: node.Addr})
	proxy := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.Header.Get(position.Header) != "" && strings.Contains(r.URL.Path, "f.second") {
			w.WriteHeader(http.StatusServiceUnavailable)
			return
		}
		forward.ServeHTTP(w, r)
	}))
	defer proxy.Close()
	c := b.consume("f", proxy.Listener.Addr().String())
	awaitTotal(t, node, "f.first", 1) // The other message is in another format, and so a bad record.
	c.Signal(syscall.SIGTERM)
	c.Wait()
	awaitTotal(t, node, "f.second", 0)

	b.ControlKey(int16(kmsg.Fetch), func(request kmsg.Request) (kmsg.Response, error, bool) {
		fetch := request.(*kmsg.FetchRequest)
		fetch.MaxBytes, fetch.MinBytes = 1, 1 // One message at a time
		return nil, nil, false
	})
	b.consume("f", node.Addr)
	b.awaitCommits("hhcluster.f", 2)
	awaitTotal(t, node, "f.first", 1)
	awaitTotal(t, node, "f.second", 1)
}

// A pause at a random moment seldom finds a range on its way, so here a proxy holds one back.
func TestKafkaFencesAConsumerPausedInABatch(t *testing.T) {
	t.Parallel()
	node, b := start(t, 1)[0], startBroker(t, 1)
	held, status := make(chan struct{}), make(chan int, 1)
	released, release := context.WithCancel(t.Context())
	var first sync.Once
	forward := httputil.NewSingleHostReverseProxy(&url.URL{Scheme: "http", Host: node.Addr})
	proxy := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		hold := false
		if r.Header.Get(position.Header) != "" {
			first.Do(func() { hold = true })
		}
		if !hold {
			forward.ServeHTTP(w, r)
			return
		}
		close(held)
		<-released.Done()
		reply := httptest.NewRecorder()
		forward.ServeHTTP(reply, r)
		w.WriteHeader(reply.Code)
		status <- reply.Code
	}))
	defer proxy.Close()
	defer release()
	b.produce("a\nb\n")
	paused := b.consume("s", proxy.Listener.Addr().String())
	select {
	case <-held:
	case <-time.After(time.Minute):
		t.Fatal("the consumer sent no range")
	}
	paused.Signal(syscall.SIGSTOP)
	other := b.consume("s", node.Addr)
	b.awaitCommits("hhcluster.s", 2)
	release()
	if got := <-status; got != http.StatusConflict {
		t.Errorf("the range of a consumer that lost its partition got the status %d", got)
	}
	paused.Signal(syscall.SIGCONT)
	other.Signal(syscall.SIGTERM)
	other.Wait()
	b.produce("c\n")
	b.awaitCommits("hhcluster.s", 3)
	awaitCounts(t, node, "s", "a=1 b=1 c=1")
}

func TestKafkaGroupOutlivesAFeedsOldestStream(t *testing.T) {
	t.Parallel()
	node, b := start(t, 1)[0], startBroker(t, 2)
	defineFeed(t, node, "old")
	defineFeed(t, node, "old", "young")
	b.consume("f", node.Addr).AwaitLog("reading the partitions")
	ctl(t, node, "drop", "f.old")
	b.consume("f", node.Addr).AwaitLog("reading the partitions")
}

func TestKafkaFormats(t *testing.T) {
	t.Parallel()
	node, b := start(t, 1)[0], startBroker(t, 1)
	b.produce(strings.Repeat(`{"resourceLogs":[{"scopeLogs":[{"logRecords":[{"severityNumber":9},{"severityNumber":17}]}]}]}`+"\n", 10) + "a b\n")
	b.consume("otlp", node.Addr, "--format", "otlp", "--field", "severity")
	b.consume("pairs", node.Addr, "--format", "baskets", "--match", "^a")
	wrong := b.consume("wrong", node.Addr, "--format", "access-log", "--field", "ip")
	awaitCounts(t, node, "otlp", "ERROR=10 INFO=10")
	awaitTotal(t, node, "pairs", 1)
	if wrong.Wait() == 0 || !strings.Contains(wrong.Log(), "flags that fit") {
		t.Error("flags that fit no message did not stop the consumer")
	}
	b.consume("wrong", node.Addr)
	awaitTotal(t, node, "wrong", 11)
}

func TestKafkaWithAClientCertificate(t *testing.T) {
	t.Parallel()
	server := httptest.NewTLSServer(nil)
	server.Close()
	key, err := x509.MarshalPKCS8PrivateKey(server.TLS.Certificates[0].PrivateKey)
	check(t, err)
	both := filepath.Join(t.TempDir(), "both.pem")
	text := pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: server.Certificate().Raw})
	check(t, os.WriteFile(both, append(text, pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: key})...), 0o600))
	server.TLS.ClientAuth = tls.RequireAnyClientCert
	node, b := start(t, 1)[0], startBroker(t, 1, kfake.TLS(server.TLS))
	b.consume("with", node.Addr, "--kafka-ca-file", both, "--kafka-cert-file", both).AwaitLog("reading the partitions")
	b.consume("without", node.Addr, "--kafka-ca-file", both).AwaitLog("--kafka-cert-file")
}

func TestNodeLacksTheKafkaClient(t *testing.T) {
	for program, want := range map[string]bool{"hhnode": false, "hhctl": true} {
		info, err := buildinfo.ReadFile(filepath.Join(string(bin), program))
		if check(t, err); strings.Contains(info.String(), "franz-go") != want {
			t.Errorf("%s links franz-go: %v", program, !want)
		}
	}
}

func TestKafkaOverTLSWithSASL(t *testing.T) {
	t.Parallel()
	// httptest has a certificate for 127.0.0.1.
	server := httptest.NewTLSServer(nil)
	server.Close()
	dir := t.TempDir()
	ca, password := filepath.Join(dir, "ca.pem"), filepath.Join(dir, "password")
	check(t, os.WriteFile(ca, pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: server.Certificate().Raw}), 0o600))
	check(t, os.WriteFile(password, []byte("open sesame\n"), 0o600))
	mechanisms := []string{"PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512"}
	options := []kfake.Opt{kfake.TLS(server.TLS), kfake.EnableSASL()}
	for _, m := range mechanisms {
		options = append(options, kfake.Superuser(m, "ann", "open sesame"))
	}
	node, b := start(t, 1)[0], startBroker(t, 1, options...)
	// kcat needs an older SASL handshake than the fake has.
	producer, err := kgo.NewClient(kgo.SeedBrokers(b.ListenAddrs()...), kgo.DefaultProduceTopic(topic),
		kgo.DialTLSConfig(server.Client().Transport.(*http.Transport).TLSClientConfig), kgo.SASL(plain.Auth{User: "ann", Pass: "open sesame"}.AsMechanism()))
	check(t, err)
	defer producer.Close()
	check(t, producer.ProduceSync(t.Context(), kgo.StringRecord("a"), kgo.StringRecord("b")).FirstErr())
	for _, m := range mechanisms {
		b.consume(m, node.Addr, "--kafka-ca-file", ca, "--kafka-sasl", m, "--kafka-user", "ann", "--kafka-password-file", password)
		awaitTotal(t, node, m, 2)
	}
	if c := b.consume("s", node.Addr, "--kafka-tls"); c.Wait() == 0 || !strings.Contains(c.Log(), "--kafka-ca-file") {
		t.Error("a certificate of an unknown CA was not refused")
	}
	check(t, os.WriteFile(password, []byte("a wrong guess"), 0o600))
	c := b.consume("s", node.Addr, "--kafka-ca-file", ca, "--kafka-sasl", "plain", "--kafka-user", "ann", "--kafka-password-file", password)
	if c.AwaitLog("--kafka-sasl"); strings.Contains(c.Log(), "a wrong guess") {
		t.Error("the password was shown")
	}
}
