package auth

import (
	"crypto/ed25519"
	"crypto/hkdf"
	"crypto/pbkdf2"
	"crypto/rand"
	"crypto/sha256"
	"crypto/tls"
	"crypto/x509"
	"math/big"
	"slices"
)

// stretch slows the guessing of a weak secret from the public key, which
// anyone who can reach a node is shown.
const stretch = 100_000

// Keys is what a node derives from the cluster secret. The first secret is the
// one it presents; it accepts them all. The zero value means plain traffic.
type Keys struct {
	// Gossip has an AES-256 key for each secret.
	Gossip [][]byte
	tls    *tls.Config
}

// DeriveKeys gives every holder of a secret the same keys.
func DeriveKeys(secrets Secrets) (Keys, error) {
	var keys Keys
	var signers []ed25519.PrivateKey
	for _, secret := range secrets.Reveal() {
		root, err := pbkdf2.Key(sha256.New, secret, []byte("hhcluster secret v1"), stretch, sha256.Size)
		if err != nil {
			return Keys{}, err
		}
		material, err := hkdf.Expand(sha256.New, root, "tls and gossip", ed25519.SeedSize+32)
		if err != nil {
			return Keys{}, err
		}
		signers = append(signers, ed25519.NewKeyFromSeed(material[:ed25519.SeedSize]))
		keys.Gossip = append(keys.Gossip, material[ed25519.SeedSize:])
	}
	if signers == nil {
		return keys, nil
	}
	var err error
	keys.tls, err = mutualTLS(signers)
	return keys, err
}

// mutualTLS configures both ends. The handshake proves that the peer holds the
// private key of its certificate, so knowing the public key is all the checking
// there is to do: names and dates play no part.
func mutualTLS(signers []ed25519.PrivateKey) (*tls.Config, error) {
	own, template := signers[0], &x509.Certificate{SerialNumber: big.NewInt(1)}
	der, err := x509.CreateCertificate(rand.Reader, template, template, own.Public(), own)
	if err != nil {
		return nil, err
	}
	return &tls.Config{
		MinVersion:                  tls.VersionTLS13,
		Certificates:                []tls.Certificate{{Certificate: [][]byte{der}, PrivateKey: own}},
		ClientAuth:                  tls.RequireAnyClientCert,
		InsecureSkipVerify:          true, // VerifyConnection does it.
		SessionTicketsDisabled:      true,
		DynamicRecordSizingDisabled: true,
		VerifyConnection: func(s tls.ConnectionState) error {
			if len(s.PeerCertificates) > 0 && slices.ContainsFunc(signers, func(k ed25519.PrivateKey) bool {
				return k.Public().(ed25519.PublicKey).Equal(s.PeerCertificates[0].PublicKey)
			}) {
				return nil
			}
			return errOtherSecret
		},
	}, nil
}
