-- Frees the rows that judge.sql made.
drop table verdicts
