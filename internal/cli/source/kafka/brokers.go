package kafka

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"net"
	"sync"
	"syscall"
	"time"

	"github.com/twmb/franz-go/pkg/kerr"
	"github.com/twmb/franz-go/pkg/kgo"
	"github.com/twmb/franz-go/pkg/kmsg"

	"github.com/hhcluster/hhcluster/internal/base/sleep"
)

// remindEvery is how often a lasting trouble is mentioned.
const remindEvery = time.Minute

// brokers asks Kafka about topics and offsets, and tells the user when it cannot.
type brokers struct {
	client *kgo.Client
	say    func(format string, args ...any)

	mu      sync.Mutex
	told    time.Time
	waiting bool
}

func (b *brokers) trouble(err error) {
	b.mu.Lock()
	defer b.mu.Unlock()
	if time.Since(b.told) >= remindEvery {
		b.told, b.waiting = time.Now(), true
		b.say("waiting for Kafka, for as long as it takes: %v", explain(err))
	}
}

func (b *brokers) answered() {
	b.mu.Lock()
	defer b.mu.Unlock()
	if b.waiting {
		b.waiting = false
		b.say("Kafka answers")
	}
}

// isRefusal reports whether only other flags, or other rights, can cure err.
func isRefusal(err error) bool {
	for _, refusal := range []error{
		kerr.SaslAuthenticationFailed, kerr.UnsupportedSaslMechanism, kerr.IllegalSaslState, kerr.TopicAuthorizationFailed,
		kerr.GroupAuthorizationFailed, kerr.InvalidTopicException, kerr.InvalidGroupID, kerr.InvalidSessionTimeout, kerr.InconsistentGroupProtocol,
	} {
		if errors.Is(err, refusal) {
			return true
		}
	}
	return errors.As(err, new(*tls.CertificateVerificationError)) || errors.As(err, new(tls.RecordHeaderError))
}

// explain adds the flags that may cure err.
func explain(err error) error {
	switch {
	case errors.As(err, new(*tls.CertificateVerificationError)):
		return fmt.Errorf("%w; give the CA of the brokers' certificates with --kafka-ca-file", err)
	case isTLSAlert(err):
		return fmt.Errorf("%w; the brokers may need a client certificate, with --kafka-cert-file", err)
	case errors.Is(err, kerr.SaslAuthenticationFailed), errors.Is(err, kerr.UnsupportedSaslMechanism), errors.Is(err, kerr.IllegalSaslState):
		return fmt.Errorf("%w; check --kafka-sasl, --kafka-user and the password", err)
	case errors.Is(err, kerr.InconsistentGroupProtocol):
		return errors.New("the Kafka group is in use for another stream, cluster or program, and each would get only some of the messages; name another with --kafka-group")
	case errors.Is(err, kerr.GroupAuthorizationFailed):
		return fmt.Errorf("%w; name another group with --kafka-group", err)
	case errors.As(err, new(*kgo.ErrFirstReadEOF)), errors.As(err, new(tls.RecordHeaderError)), errors.Is(err, io.EOF), errors.Is(err, syscall.ECONNRESET), errors.Is(err, syscall.EPIPE):
		return fmt.Errorf("%w; if the broker is up, check --kafka-tls, --kafka-cert-file, --kafka-sasl and the password", err)
	case errors.Is(err, context.DeadlineExceeded):
		return fmt.Errorf("no broker answered within %v", requestTimeout)
	}
	return err
}

// isTLSAlert reports whether the other side ended the handshake. crypto/tls has no type for that.
func isTLSAlert(err error) bool {
	op, ok := errors.AsType[*net.OpError](err)
	return ok && op.Op == "remote error"
}

// persist calls Kafka until it agrees, refuses for good, or ctx ends.
func (b *brokers) persist(ctx context.Context, call func() error) error {
	for {
		switch err := call(); {
		case err == nil:
			b.answered()
			return nil
		case ctx.Err() != nil:
			return context.Cause(ctx)
		case isRefusal(err):
			return fmt.Errorf("--kafka: %w", explain(err))
		default:
			b.trouble(err)
		}
		sleep.For(ctx, watchEvery)
	}
}

// topicID is zero with brokers older than Kafka 2.8.
type topicID [16]byte

func (id topicID) differs(other topicID) bool {
	return id != other && id != topicID{} && other != topicID{}
}

func (b *brokers) awaitTopics(ctx context.Context, topics []string) (ids map[string]topicID, err error) {
	err = b.persist(ctx, func() (err error) {
		ids, err = b.topicIDs(ctx, topics)
		return err
	})
	return ids, err
}

func (b *brokers) topicIDs(ctx context.Context, topics []string) (map[string]topicID, error) {
	ctx, cancel := context.WithTimeout(ctx, requestTimeout)
	defer cancel()
	request := kmsg.NewPtrMetadataRequest()
	for _, topic := range topics {
		request.Topics = append(request.Topics, kmsg.MetadataRequestTopic{Topic: &topic})
	}
	reply, err := request.RequestWith(ctx, b.client)
	if err != nil {
		return nil, err
	}
	ids := map[string]topicID{}
	for _, t := range reply.Topics {
		name := *cmp.Or(t.Topic, new(string))
		if err := kerr.ErrorForCode(t.ErrorCode); err != nil {
			return nil, fmt.Errorf("topic %s: %w", name, err)
		}
		ids[name] = t.TopicID
	}
	return ids, nil
}

// bound is an offset to ask for. Kafka's protocol fixes the values.
type bound struct {
	timestamp int64
	isolation int8
}

var (
	earliest, latest = bound{-2, 0}, bound{-1, 0}
	// committedEnd is before any transaction that is still open.
	committedEnd = bound{-1, 1}
)

// offsets returns those that it got, even with an error.
func (b *brokers) offsets(ctx context.Context, which bound, partitions ...partition) (map[partition]int64, error) {
	if len(partitions) == 0 {
		return nil, nil
	}
	ctx, cancel := context.WithTimeout(ctx, requestTimeout)
	defer cancel()
	request := kmsg.NewPtrListOffsetsRequest()
	request.IsolationLevel = which.isolation
	topics := map[string][]kmsg.ListOffsetsRequestTopicPartition{}
	for _, p := range partitions {
		wanted := kmsg.NewListOffsetsRequestTopicPartition()
		wanted.Partition, wanted.Timestamp = p.number, which.timestamp
		topics[p.topic] = append(topics[p.topic], wanted)
	}
	for topic, wanted := range topics {
		request.Topics = append(request.Topics, kmsg.ListOffsetsRequestTopic{Topic: topic, Partitions: wanted})
	}
	reply, err := request.RequestWith(ctx, b.client)
	if reply == nil {
		return nil, err
	}
	offsets := map[partition]int64{}
	for _, t := range reply.Topics {
		for _, p := range t.Partitions {
			if p.ErrorCode == 0 && p.Offset >= 0 {
				offsets[partition{t.Topic, p.Partition}] = p.Offset
			}
			err = cmp.Or(err, kerr.ErrorForCode(p.ErrorCode))
		}
	}
	if err == nil && len(offsets) < len(partitions) {
		err = errors.New("a broker gave no offset for a partition")
	}
	return offsets, err
}

// awaitOffset is offsets for one partition, for as long as that takes.
func (b *brokers) awaitOffset(ctx context.Context, which bound, p partition) (offset int64, err error) {
	err = b.persist(ctx, func() error {
		offsets, err := b.offsets(ctx, which, p)
		offset = offsets[p]
		return err
	})
	return offset, err
}
