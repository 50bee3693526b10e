package kerberos

// This is the only file that uses gokrb5, which is unmaintained, and it uses only
// its messages and ciphers. Its client takes no context, allocates whatever size
// a reply claims, and lets the KDC choose a weak cipher or hours of hashing.

import (
	"cmp"
	"crypto/hmac"
	"encoding/hex"
	"errors"
	"fmt"
	"slices"
	"time"

	krbconfig "github.com/jcmturner/gokrb5/v8/config"
	"github.com/jcmturner/gokrb5/v8/crypto"
	"github.com/jcmturner/gokrb5/v8/iana/flags"
	"github.com/jcmturner/gokrb5/v8/iana/keyusage"
	"github.com/jcmturner/gokrb5/v8/iana/nametype"
	"github.com/jcmturner/gokrb5/v8/iana/patype"
	"github.com/jcmturner/gokrb5/v8/messages"
	"github.com/jcmturner/gokrb5/v8/types"

	"github.com/lanyard-auth/lanyard/internal/config"
)

const maxClockSkew = 5 * time.Minute

type library struct {
	config.Kerberos
	options *krbconfig.Config
}

func newLibrary(settings config.Kerberos) library {
	return library{settings, &krbconfig.Config{LibDefaults: krbconfig.LibDefaults{
		DefaultTGSEnctypeIDs: config.KerberosEncryptionTypes,
		TicketLifetime:       2 * maxClockSkew,
		NoAddresses:          true,
	}}}
}

func principal(name string) types.PrincipalName {
	return types.NewPrincipalName(nametype.KRB_NT_PRINCIPAL, name)
}

func (l library) signIn(kdc exchange, name, password string) (string, error) {
	secret := passwordSecret(name, l.Realm, password)
	granted, err := l.authenticate(kdc, secret, "krbtgt/"+l.Realm)
	if errors.Is(err, errPasswordExpired) {
		// MIT says so without trying the password. Only its owner should learn it.
		if _, err := l.authenticate(kdc, secret, "kadmin/changepw"); isWrongKey(err) {
			return "", err
		}
	}
	if err != nil {
		return "", err
	}
	return l.verifyKDC(kdc, granted)
}

func (l library) signInAsService(kdc exchange) error {
	granted, err := l.authenticate(kdc, keytabSecret(l.ServicePrincipal, l.Keys), "krbtgt/"+l.Realm)
	if err == nil {
		_, err = l.verifyKDC(kdc, granted)
	}
	return err
}

// authenticate is the AS exchange of RFC 4120 §3.1.
func (l library) authenticate(kdc exchange, who secret, service string) (reply messages.ASRep, err error) {
	request, err := messages.NewASReq(l.Realm, l.options, principal(who.name), types.NewPrincipalName(nametype.KRB_NT_SRV_INST, service))
	if err != nil {
		return reply, err
	}
	request.ReqBody.EType = who.types
	// Without this, a ticket repeats whatever alias was typed.
	types.SetFlag(&request.ReqBody.KDCOptions, flags.Canonicalize)
	if l.FASTNegotiation {
		request.PAData = types.PADataSequence{{PADataType: patype.PA_REQ_ENC_PA_REP}}
	}

	var key types.EncryptionKey
	hints, err := call(kdc, &request, &reply)
	if errors.Is(err, errPreauthRequired) {
		if key, err = deriveKey(who, who.types, hints); err != nil {
			return reply, err
		}
		if !hints.Contains(patype.PA_ENC_TIMESTAMP) {
			return reply, errPreauthRequired
		}
		if err = addTimestamp(&request, key); err == nil {
			_, err = call(kdc, &request, &reply)
		}
	}
	if err != nil {
		return reply, err
	}
	if key.KeyType != reply.EncPart.EType || key.KeyValue == nil {
		if key, err = deriveKey(who, []int32{reply.EncPart.EType}, slices.Concat(reply.PAData, hints)); err != nil {
			return reply, err
		}
	}
	plain, err := crypto.DecryptEncPart(reply.EncPart, key, keyusage.AS_REP_ENCPART)
	if err != nil {
		return reply, errWrongKey
	}
	if reply.DecryptedEncPart.Unmarshal(plain) != nil || reply.DecryptedEncPart.Nonce != request.ReqBody.Nonce {
		return reply, fmt.Errorf("%w: it answers another request", errNonsense)
	}
	if l.FASTNegotiation && types.IsFlagSet(&reply.DecryptedEncPart.Flags, flags.EncPARep) && !arrivedIntact(request, reply, key) {
		return reply, fmt.Errorf("%w: FAST negotiation shows that the request was altered", errUnverified)
	}
	return reply, nil
}

// call returns a refusal as a kdcError, along with the hints that it carries.
func call(kdc exchange, request interface{ Marshal() ([]byte, error) }, reply interface{ Unmarshal([]byte) error }) (hints types.PADataSequence, err error) {
	message, err := request.Marshal()
	if err != nil {
		return nil, err
	}
	if message, err = kdc(message); err != nil {
		return nil, err
	}
	if refusal := new(messages.KRBError); refusal.Unmarshal(message) == nil {
		_ = hints.Unmarshal(refusal.EData) // Most refusals have none.
		return hints, kdcError(refusal.ErrorCode)
	}
	if reply.Unmarshal(message) != nil {
		return nil, errNonsense
	}
	return nil, nil
}

// deriveKey makes the key of the first acceptable type that the KDC hints at.
func deriveKey(who secret, acceptable []int32, hints types.PADataSequence) (key types.EncryptionKey, err error) {
	var offered types.ETypeInfo2
	for _, hint := range hints {
		entries, _ := hint.GetETypeInfo2() // It fails for hints of other kinds.
		offered = append(offered, entries...)
	}
	if len(offered) == 0 && len(acceptable) == 1 {
		offered = types.ETypeInfo2{{EType: acceptable[0]}}
	}
	for _, offer := range offered {
		if slices.Contains(acceptable, offer.EType) && slices.Contains(who.types, offer.EType) {
			key.KeyType = offer.EType
			key.KeyValue, err = who.key(offer.EType, offer.Salt, offer.S2KParams)
			return key, err
		}
	}
	return key, errNoCommonType
}

func stringToKey(keyType int32, password, salt string, parameters []byte) ([]byte, error) {
	cipher, err := crypto.GetEtype(keyType)
	if err != nil {
		return nil, err
	}
	return cipher.StringToKey(password, salt, cmp.Or(hex.EncodeToString(parameters), cipher.GetDefaultStringToKeyParams()))
}

func addTimestamp(request *messages.ASReq, key types.EncryptionKey) error {
	now, err := types.GetPAEncTSEncAsnMarshalled()
	if err != nil {
		return err
	}
	sealed, err := crypto.GetEncryptedData(now, key, keyusage.AS_REQ_PA_ENC_TIMESTAMP, 0)
	if err != nil {
		return err
	}
	proof, err := sealed.Marshal()
	request.PAData = append(request.PAData, types.PAData{PADataType: patype.PA_ENC_TIMESTAMP, PADataValue: proof})
	return err
}

// arrivedIntact checks the KDC's checksum of the request (RFC 6806 §11).
func arrivedIntact(request messages.ASReq, reply messages.ASRep, key types.EncryptionKey) bool {
	sent, marshalErr := request.Marshal()
	cipher, cipherErr := crypto.GetEtype(key.KeyType)
	return marshalErr == nil && cipherErr == nil && slices.ContainsFunc(reply.DecryptedEncPart.EncPAData, func(data types.PAData) bool {
		var echo types.PAReqEncPARep
		return data.PADataType == patype.PA_REQ_ENC_PA_REP && echo.Unmarshal(data.PADataValue) == nil &&
			cipher.VerifyChecksum(key.KeyValue, sent, echo.Chksum, keyusage.KEY_USAGE_AS_REQ)
	})
}

// verifyKDC gets a ticket to our own service, and returns the name in it.
func (l library) verifyKDC(kdc exchange, granted messages.ASRep) (string, error) {
	session := granted.DecryptedEncPart.Key
	if !slices.Contains(config.KerberosEncryptionTypes, session.KeyType) {
		return "", errNoCommonType
	}
	request, err := messages.NewTGSReq(granted.CName, l.Realm, l.options, granted.Ticket, session, principal(l.ServicePrincipal), false)
	if err != nil {
		return "", err
	}
	var reply messages.TGSRep
	if _, err := call(kdc, &request, &reply); isWrongKey(err) || errors.Is(err, errUnknownClient) {
		// The password has been accepted, so these codes cannot be about it.
		return "", fmt.Errorf("%w: it refused its own ticket with %s", errUnverified, err.Error())
	} else if err != nil {
		return "", err
	}
	if reply.DecryptEncPart(session) != nil || reply.DecryptedEncPart.Nonce != request.ReqBody.Nonce {
		return "", fmt.Errorf("%w: its reply answers another request", errUnverified)
	}

	// Versions are not compared, as Active Directory's tools often number them wrongly.
	sealed := reply.Ticket.EncPart
	if !slices.ContainsFunc(l.Keys, func(key config.KerberosKey) bool {
		return key.Type == sealed.EType && reply.Ticket.Decrypt(types.EncryptionKey{KeyType: key.Type, KeyValue: key.Value}) == nil
	}) {
		return "", fmt.Errorf("%w: no key in the keytab opens a ticket of key version %d and encryption type %d", errUnverified, sealed.KVNO, sealed.EType)
	}
	switch ticket := reply.Ticket.DecryptedEncPart; {
	case !hmac.Equal(ticket.Key.KeyValue, reply.DecryptedEncPart.Key.KeyValue):
		// Anyone can copy a ticket off the network, but not the key inside it.
		return "", fmt.Errorf("%w: it does not know the key in the ticket that it sent", errUnverified)
	case ticket.CRealm != l.Realm:
		return "", fmt.Errorf("%w: the ticket is for someone of another realm", errUnverified)
	case time.Since(ticket.AuthTime).Abs() > maxClockSkew:
		return "", errClockSkew
	default:
		return ticket.CName.PrincipalNameString(), nil
	}
}
