-- The fingerprint of the model that gave the result, as its worker reported it. Empty if unknown.
ALTER TABLE saea_evaluations ADD COLUMN fingerprint TEXT NOT NULL DEFAULT '';
